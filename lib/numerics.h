// SPDX-License-Identifier: GPL-3.0-or-later
// Small helpers that the models share.
#pragma once

#include "matrix.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace risce {

// Solves A x = b for a small positive definite A, of which only the lower triangle is read.
class Cholesky
{
public:
    Cholesky(Reals matrix, std::size_t size) : d_factor(std::move(matrix)), d_size(size)
    {
        for (std::size_t row = 0; row < size; ++row) {
            for (std::size_t column = 0; column <= row; ++column) {
                double sum = at(row, column);
                for (std::size_t k = 0; k < column; ++k)
                    sum -= at(row, k) * at(column, k);
                d_factor[row * size + column] =
                    row == column ? std::sqrt(std::max(sum, 1e-300)) : sum / at(column, column);
            }
        }
    }

    Reals solve(Reals x) const
    {
        for (std::size_t row = 0; row < d_size; ++row) {
            for (std::size_t k = 0; k < row; ++k)
                x[row] -= at(row, k) * x[k];
            x[row] /= at(row, row);
        }
        for (std::size_t row = d_size; row-- > 0;) {
            for (std::size_t k = row + 1; k < d_size; ++k)
                x[row] -= at(k, row) * x[k];
            x[row] /= at(row, row);
        }
        return x;
    }

private:
    double at(std::size_t row, std::size_t column) const { return d_factor[row * d_size + column]; }

    Reals d_factor;
    std::size_t d_size;
};

inline double dot(const double* a, const double* b, std::size_t size)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t k = 0; k < size; ++k)
        sum += a[k] * b[k];
    return sum;
}

inline double dot(const Reals& a, const Reals& b) { return dot(a.data(), b.data(), a.size()); }

// As numerics.floored: makes energies safe to divide by.
inline Reals floored(Reals energies)
{
    const double least = 1e-6 * *std::max_element(energies.begin(), energies.end()) +
                         std::numeric_limits<double>::min();
    for (double& value : energies)
        value = std::max(value, least);
    return energies;
}

inline double or_one(double value) { return value != 0 ? value : 1.0; }

} // namespace risce
