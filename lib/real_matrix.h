// SPDX-License-Identifier: GPL-3.0-or-later
// A real matrix in single precision, packed for products with many vectors at a time.
//
// The patterns of a surface with two states are real, which halves the work. A complex matrix
// becomes a real one of twice the size.
#pragma once

#include "matrix.h"

#include <algorithm>
#include <cstring>

namespace risce {

using Floats = std::vector<float>;

template <typename Function>
RISCE_AVX2 __attribute__((flatten)) void run_with_avx2(Function function)
{
    function();
}

// Runs a function, and all that it calls, in the best instructions that this processor has.
template <typename Function>
void vectorised(Function function)
{
    use_avx2 ? run_with_avx2(function) : function();
}

class RealMatrix
{
public:
    // entry(row, column) gives the values.
    template <typename Entry>
    RealMatrix(std::size_t rows, std::size_t columns, Entry entry)
        : d_rows(rows), d_columns(columns), d_tiles((rows + HEIGHT - 1) / HEIGHT * columns)
    {
        for (std::size_t row = 0; row < rows; ++row)
            for (std::size_t column = 0; column < columns; ++column)
                d_tiles[row / HEIGHT * columns + column].half[row % HEIGHT / LANES][row % LANES] =
                    entry(row, column);
    }

    std::size_t rows() const { return d_rows; }

    // Multiplies `count` vectors, which lie one after another in `in` and in `out`. The count
    // must be even.
    void multiply(const float* in, float* out, std::size_t count) const
    {
        std::size_t done = 0;
        for (; done + 6 <= count; done += 6)
            multiply<6>(in + done * d_columns, out + done * d_rows);
        if (done + 4 <= count)
            multiply<4>(in + done * d_columns, out + done * d_rows);
        else if (done < count)
            multiply<2>(in + done * d_columns, out + done * d_rows);
    }

private:
    static constexpr std::size_t LANES = 8, HEIGHT = 2 * LANES;
    typedef float Lanes __attribute__((vector_size(32)));

    struct alignas(32) Tile {
        Lanes half[2];
    };

    // Six vectors need twelve sums, which is as many as the registers hold.
    template <int COUNT>
    void multiply(const float* in, float* out) const
    {
        const Tile* tile = d_tiles.data();
        for (std::size_t first = 0; first < d_rows; first += HEIGHT) {
            Lanes upper[COUNT] = {}, lower[COUNT] = {};
            for (std::size_t column = 0; column < d_columns; ++column, ++tile) {
#pragma GCC unroll 6
                for (int k = 0; k < COUNT; ++k) {
                    upper[k] += tile->half[0] * in[k * d_columns + column];
                    lower[k] += tile->half[1] * in[k * d_columns + column];
                }
            }
#pragma GCC unroll 6
            for (int k = 0; k < COUNT; ++k) {
                const Tile sums{ { upper[k], lower[k] } };
                if (first + HEIGHT <= d_rows)
                    std::memcpy(out + k * d_rows + first, &sums, sizeof sums);
                else
                    std::memcpy(out + k * d_rows + first, &sums, (d_rows - first) * sizeof(float));
            }
        }
    }

    std::size_t d_rows, d_columns;
    std::vector<Tile> d_tiles;
};

} // namespace risce
