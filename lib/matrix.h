// SPDX-License-Identifier: GPL-3.0-or-later
// A complex matrix, packed once for many products. Nearly all of the kernel's time is spent here.
//
// Eigen fixes its instruction set when it is compiled, and VOLK has no double-precision products,
// so this one loop is written with the compiler's vector types and built for each instruction set.
#pragma once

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

    // From values in row-major order.
    Matrix(const Value* values, std::size_t rows, std::size_t columns)
        : d_rows(rows), d_columns(columns), d_tiles((rows + LANES - 1) / LANES * columns)
    {
        for (std::size_t row = 0; row < rows; ++row) {
            for (std::size_t column = 0; column < columns; ++column) {
                Tile& tile = d_tiles[row / LANES * columns + column];
                tile.real[row % LANES] = values[row * columns + column].real();
                tile.imag[row % LANES] = values[row * columns + column].imag();
            }
        }
    }

    std::size_t rows() const { return d_rows; }
    std::size_t columns() const { return d_columns; }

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

// Returns aᴴ b.
inline Complex inner(const Complex* a, const Complex* b, std::size_t size)
{
    Complex sum = 0;
    for (std::size_t k = 0; k < size; ++k)
        sum += std::conj(a[k]) * b[k];
    return sum;
}

inline double squared(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

inline double energy(const Complex* a, std::size_t size) { return inner(a, a, size).real(); }

} // namespace risce
