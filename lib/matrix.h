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
    Matrix(std::size_t rows, std::size_t columns, Function value_at) : Matrix(rows, columns)
    {
        Tile* tile = d_tiles.data();
        for (std::size_t first = 0; first < rows; first += LANES) {
            const auto pack = [&](std::size_t lanes) {
                for (std::size_t column = 0; column < columns; ++column, ++tile) {
                    for (std::size_t lane = 0; lane < lanes; ++lane) {
                        const Value value = value_at(first + lane, column);
                        tile->real[lane] = value.real();
                        tile->imag[lane] = value.imag();
                    }
                }
            };
            first + LANES <= rows ? pack(LANES) : pack(rows - first); // a known length is unrolled
        }
    }

    // From values in row-major order.
    Matrix(const Value* values, std::size_t rows, std::size_t columns)
        : Matrix(
              rows, columns, [=](auto row, auto column) { return values[row * columns + column]; })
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

    // Returns the product with `count` vectors, as the columns of a packed matrix.
    Matrix times(const Value* in, std::size_t count) const
    {
        Matrix result(d_rows, count);
        Tile* out = result.d_tiles.data();
        for (const Tile* row = d_tiles.data(); row < &d_tiles.back() + 1; row += d_columns) {
            std::size_t k = 0;
            for (; k + 1 < count; k += 2, out += 2)
                multiply_row<2>(row, in + k * d_columns, out);
            if (k < count)
                multiply_row<1>(row, in + k * d_columns, out++);
        }
        return result;
    }

    // Writes the squared norm of each row.
    void row_energies(double* out) const
    {
        const Tile* tile = d_tiles.data();
        for (std::size_t first = 0; first < d_rows; first += LANES) {
            Lanes sum = {};
            for (std::size_t column = 0; column < d_columns; ++column, ++tile)
                sum += tile->real * tile->real + tile->imag * tile->imag;
            for (std::size_t lane = 0; lane < LANES && first + lane < d_rows; ++lane)
                out[first + lane] = sum[lane];
        }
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

    Matrix(std::size_t rows, std::size_t columns)
        : d_rows(rows), d_columns(columns), d_tiles((rows + LANES - 1) / LANES * columns)
    {
    }

    template <int COUNT>
    __attribute__((always_inline)) void
    multiply_row(const Tile* tile, const Value* in, Tile* out) const
    {
        // Four sums a vector, so that no multiply-add has to wait for the one before it.
        Lanes rr[COUNT] = {}, ii[COUNT] = {}, ri[COUNT] = {}, ir[COUNT] = {};
        for (std::size_t column = 0; column < d_columns; ++column, ++tile) {
            for (int k = 0; k < COUNT; ++k) {
                const Real* factor = reinterpret_cast<const Real*>(in + k * d_columns + column);
                rr[k] += tile->real * factor[0];
                ii[k] += tile->imag * factor[1];
                ri[k] += tile->real * factor[1];
                ir[k] += tile->imag * factor[0];
            }
        }
        for (int k = 0; k < COUNT; ++k)
            out[k] = { rr[k] - ii[k], ri[k] + ir[k] };
    }

    template <int COUNT>
    __attribute__((always_inline)) void multiply_tiles(const Value* in, Value* out) const
    {
        for (std::size_t first = 0; first < d_rows; first += LANES) {
            Tile sums[COUNT];
            multiply_row<COUNT>(&d_tiles[first / LANES * d_columns], in, sums);
            for (int k = 0; k < COUNT; ++k) {
                const Lanes real = sums[k].real, imag = sums[k].imag;
                Value* results = out + k * d_rows + first;
                if (first + LANES <= d_rows) { // a loop of known length is unrolled
                    for (std::size_t lane = 0; lane < LANES; ++lane)
                        results[lane] = { real[lane], imag[lane] };
                } else {
                    for (std::size_t lane = 0; first + lane < d_rows; ++lane)
                        results[lane] = { real[lane], imag[lane] };
                }
            }
        }
    }

    std::size_t d_rows, d_columns;
    std::vector<Tile> d_tiles;
};

// Runs a function, and all that it calls, in a copy that is built for the processor's instructions.
template <typename Function>
RISCE_AVX2 __attribute__((flatten)) auto with_avx2(Function function)
{
    return function();
}

template <typename Function>
auto fastest(Function function)
{
    return use_avx2 ? with_avx2(function) : function();
}

// Two complex values as they lie in memory, at any address.
typedef double Two __attribute__((vector_size(32), aligned(8), may_alias));

// The four real sums of products that a product of two complex vectors is made of.
struct Products {
    Products(const Complex* a, const Complex* b, std::size_t size)
    {
        Two alike = {}, crossed = {};
        for (std::size_t k = 0; k + 1 < size; k += 2) {
            const Two x = *reinterpret_cast<const Two*>(a + k);
            const Two y = *reinterpret_cast<const Two*>(b + k);
            alike += x * y;
            crossed += x * Two{ y[1], y[0], y[3], y[2] };
        }
        rr = alike[0] + alike[2], ii = alike[1] + alike[3];
        ri = crossed[0] + crossed[2], ir = crossed[1] + crossed[3];
        if (size % 2) {
            const Complex x = a[size - 1], y = b[size - 1];
            rr += x.real() * y.real(), ii += x.imag() * y.imag();
            ri += x.real() * y.imag(), ir += x.imag() * y.real();
        }
    }

    double rr, ii, ri, ir;
};

// Returns aᴴ b.
inline Complex inner(const Complex* a, const Complex* b, std::size_t size)
{
    const Products sums(a, b, size);
    return { sums.rr + sums.ii, sums.ri - sums.ir };
}

// Returns aᵀ b.
inline Complex product(const Complex* a, const Complex* b, std::size_t size)
{
    const Products sums(a, b, size);
    return { sums.rr - sums.ii, sums.ri + sums.ir };
}

// Adds scale × values, or scale × their conjugates, to a sum.
template <bool CONJUGATE = false>
inline void add_scaled(Complex* sum, Complex scale, const Complex* values, std::size_t size)
{
    const double a = scale.real(), b = scale.imag(), sign = CONJUGATE ? -1 : 1;
    const Two alike = { a, sign * a, a, sign * a }, crossed = { -sign * b, b, -sign * b, b };
    for (std::size_t k = 0; k + 1 < size; k += 2) {
        const Two x = *reinterpret_cast<const Two*>(values + k);
        *reinterpret_cast<Two*>(sum + k) += alike * x + crossed * Two{ x[1], x[0], x[3], x[2] };
    }
    if (size % 2)
        sum[size - 1] += scale * (CONJUGATE ? std::conj(values[size - 1]) : values[size - 1]);
}

inline double squared(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

inline double energy(const Complex* a, std::size_t size) { return inner(a, a, size).real(); }

} // namespace risce
