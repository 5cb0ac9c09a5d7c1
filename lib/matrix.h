// SPDX-License-Identifier: GPL-3.0-or-later
// A complex matrix, packed once for many products. Nearly all of the kernel's time is spent here.
//
// Eigen fixes its instruction set when it is compiled, and VOLK has no double-precision products,
// so this one loop is written with the compiler's vector types and built for each instruction set.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <vector>

namespace risce {

using Complex = std::complex<double>;
using Vector = std::vector<Complex>;
using Reals = std::vector<double>;

#if defined(__x86_64__) || defined(__i386__)
#define RISCE_AVX2 __attribute__((target("avx2,fma")))
inline bool use_avx2 =
    (__builtin_cpu_init(), __builtin_cpu_supports("avx2")) && __builtin_cpu_supports("fma");
#else
#define RISCE_AVX2
inline bool use_avx2 = false;
#endif

template <typename Real>
class Matrix
{
public:
    using Value = std::complex<Real>;

    // From a function of (row, column).
    template <typename Function>
    Matrix(std::size_t rows, std::size_t columns, Function value_at)
        : d_rows(rows), d_columns(columns), d_tiles((rows + LANES - 1) / LANES * columns)
    {
        Tile* tile = d_tiles.data();
        for (std::size_t first = 0; first < rows; first += LANES) {
            const std::size_t lanes = std::min(LANES, rows - first);
            for (std::size_t column = 0; column < columns; ++column, ++tile) {
                for (std::size_t lane = 0; lane < lanes; ++lane) {
                    const Value value = value_at(first + lane, column);
                    tile->real[lane] = value.real();
                    tile->imag[lane] = value.imag();
                }
            }
        }
    }

    // From values in row-major order.
    Matrix(const Value* values, std::size_t rows, std::size_t columns)
        : Matrix(rows, columns, [=](auto row, auto column) {
              return values[row * columns + column];
          })
    {
    }

    std::size_t rows() const { return d_rows; }
    std::size_t columns() const { return d_columns; }

    Value at(std::size_t row, std::size_t column) const
    {
        const Tile& tile = d_tiles[row / LANES * d_columns + column];
        return { tile.real[row % LANES], tile.imag[row % LANES] };
    }

    // Multiplies COUNT vectors, which lie one after another in `in` and in `out`.
    template <int COUNT>
    void multiply(const Value* in, Value* out) const
    {
        use_avx2 ? multiply_avx2<COUNT>(in, out) : multiply_tiles<COUNT>(in, out);
    }

private:
    static constexpr std::size_t LANES = 32 / sizeof(Real);
    typedef Real Lanes __attribute__((vector_size(32)));

    // A few rows of one column, with the parts apart so that no product needs a shuffle.
    struct alignas(32) Tile {
        Lanes real, imag;
    };

    template <int COUNT>
    RISCE_AVX2 void multiply_avx2(const Value* in, Value* out) const
    {
        multiply_tiles<COUNT>(in, out);
    }

    template <int COUNT>
    __attribute__((always_inline)) void multiply_tiles(const Value* in, Value* out) const
    {
        const Tile* tile = d_tiles.data();
        for (std::size_t first = 0; first < d_rows; first += LANES) {
            // Four sums a vector, so that no multiply-add has to wait for the one before it.
            Lanes rr[COUNT] = {}, ii[COUNT] = {}, ri[COUNT] = {}, ir[COUNT] = {};
            for (std::size_t column = 0; column < d_columns; ++column, ++tile) {
                for (int k = 0; k < COUNT; ++k) {
                    const Value factor = in[k * d_columns + column];
                    rr[k] += tile->real * factor.real();
                    ii[k] += tile->imag * factor.imag();
                    ri[k] += tile->real * factor.imag();
                    ir[k] += tile->imag * factor.real();
                }
            }
            for (int k = 0; k < COUNT; ++k) {
                const Lanes real = rr[k] - ii[k], imag = ri[k] + ir[k];
                for (std::size_t lane = 0; lane < LANES && first + lane < d_rows; ++lane)
                    out[k * d_rows + first + lane] = { real[lane], imag[lane] };
            }
        }
    }

    std::size_t d_rows, d_columns;
    std::vector<Tile> d_tiles;
};

// Sums of the four real products of complex values, kept two to a register.
struct Products {
    typedef double Parts __attribute__((vector_size(16)));

    Products(const Complex* a, const Complex* b, std::size_t size)
    {
        for (std::size_t k = 0; k < size; ++k) {
            const Parts first = { a[k].real(), a[k].imag() };
            alike += first * Parts{ b[k].real(), b[k].imag() };
            crossed += first * Parts{ b[k].imag(), b[k].real() };
        }
    }

    Parts alike = {}, crossed = {};
};

// Returns aᴴ b.
inline Complex inner(const Complex* a, const Complex* b, std::size_t size)
{
    const Products sums(a, b, size);
    return { sums.alike[0] + sums.alike[1], sums.crossed[0] - sums.crossed[1] };
}

// Returns aᵀ b.
inline Complex product(const Complex* a, const Complex* b, std::size_t size)
{
    const Products sums(a, b, size);
    return { sums.alike[0] - sums.alike[1], sums.crossed[0] + sums.crossed[1] };
}

inline double squared(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

inline double energy(const Complex* a, std::size_t size) { return inner(a, a, size).real(); }

} // namespace risce
