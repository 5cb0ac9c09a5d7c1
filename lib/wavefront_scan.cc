// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavefront_scan.h"

#include <cmath>

namespace risce {
namespace {

// The zero-padded DFT, for complex vectors whose parts are interleaved.
RealMatrix dft(std::size_t bins, std::size_t size)
{
    Vector roots(bins);
    for (std::size_t k = 0; k < bins; ++k)
        roots[k] = std::polar(1.0, -2 * M_PI * k / bins);
    return { 2 * bins, 2 * size, [&](std::size_t row, std::size_t column) {
                const Complex root = roots[row / 2 * (column / 2) % bins];
                return row % 2 == column % 2 ? root.real() : row % 2 ? root.imag() : -root.imag();
            } };
}

std::size_t even(std::size_t count) { return count + count % 2; }

float* parts(std::vector<WavefrontScan::Single>& values)
{
    return reinterpret_cast<float*>(values.data());
}

void transpose(const WavefrontScan::Single* in,
               std::size_t rows,
               std::size_t columns,
               WavefrontScan::Single* out)
{
    for (std::size_t column = 0; column < columns; ++column)
#pragma GCC unroll 8
        for (std::size_t row = 0; row < rows; ++row)
            std::memcpy(out++, in + row * columns + column, sizeof *in); // one move, not two
}

} // namespace

WavefrontScan::WavefrontScan(Shape surface, Shape grid)
    : d_surface(surface),
      d_grid(grid),
      d_down(dft(grid.rows, surface.rows)),
      d_across(dft(grid.columns, surface.columns))
{
}

void WavefrontScan::spectra(const Single* image,
                            const Single* dechirps,
                            std::size_t curvatures,
                            float* powers) const
{
    const std::size_t rows = d_surface.rows, columns = d_surface.columns, cells = d_grid.size();
    std::vector<Single> dechirped(rows * columns), by_column(even(columns) * rows),
        halfway(even(columns) * d_grid.rows), by_row(even(d_grid.rows) * columns),
        spectrum(even(d_grid.rows) * d_grid.columns);
    vectorised([&] {
        for (std::size_t curvature = 0; curvature < curvatures; ++curvature) {
            const Single* dechirp = &dechirps[curvature * rows * columns];
            for (std::size_t n = 0; n < rows * columns; ++n)
                dechirped[n] = image[n] * dechirp[n];
            transpose(dechirped.data(), rows, columns, by_column.data());
            d_down.multiply(parts(by_column), parts(halfway), even(columns));
            transpose(halfway.data(), columns, d_grid.rows, by_row.data());
            d_across.multiply(parts(by_row), parts(spectrum), even(d_grid.rows));
            const float* in = parts(spectrum);
            float* out = powers + curvature * cells;
#pragma omp simd
            for (std::size_t cell = 0; cell < cells; ++cell)
                out[cell] = in[2 * cell] * in[2 * cell] + in[2 * cell + 1] * in[2 * cell + 1];
        }
    });
}

void WavefrontScan::scores(const Vector& samples,
                           Tables tables,
                           const std::vector<long>& among,
                           float* out) const
{
    const std::size_t elements = d_surface.size(), cells = d_grid.size();
    double peak = 0;
    for (const Complex sample : samples)
        peak = std::max(peak, std::abs(sample));
    std::vector<Single> image(elements), dechirps;
    vectorised([&] {
        for (std::size_t t = 0; t < samples.size(); ++t) {
            const Single weight(peak ? samples[t] / peak : 0);
            for (std::size_t n = 0; n < elements; ++n)
                image[n] += weight * std::conj(tables.images[t * elements + n]);
        }
    });
    for (const long curvature : among)
        dechirps.insert(dechirps.end(),
                        tables.dechirps + curvature * elements,
                        tables.dechirps + (curvature + 1) * elements);
    spectra(image.data(), dechirps.data(), among.size(), out);
    vectorised([&] {
        for (const long curvature : among)
            for (std::size_t cell = 0; cell < cells; ++cell)
                *out++ /= tables.energies[curvature * cells + cell];
    });
}

std::vector<std::size_t>
WavefrontScan::peaks(const float* scores, std::size_t curvatures, std::size_t count) const
{
    const std::size_t rows = d_grid.rows, columns = d_grid.columns, cells = d_grid.size();
    Floats best(scores, scores + cells), around(columns + 2);
    std::vector<std::size_t> found;
    vectorised([&] {
        for (std::size_t curvature = 1; curvature < curvatures; ++curvature)
            for (std::size_t cell = 0; cell < cells; ++cell)
                best[cell] = std::max(best[cell], scores[curvature * cells + cell]);
        for (std::size_t row = 0; row < rows; ++row) {
            const float *above = &best[(row + rows - 1) % rows * columns],
                        *here = &best[row * columns], *below = &best[(row + 1) % rows * columns];
            for (std::size_t column = 0; column < columns; ++column)
                around[column + 1] = std::max(std::max(above[column], below[column]), here[column]);
            around[0] = around[columns], around[columns + 1] = around[1];
            for (std::size_t column = 0; column < columns; ++column)
                if (here[column] >=
                    std::max(std::max(around[column], around[column + 2]), around[column + 1]))
                    found.push_back(row * columns + column);
        }
    });
    const auto last = found.begin() + std::min(count, found.size());
    std::partial_sort(found.begin(), last, found.end(), [&](std::size_t a, std::size_t b) {
        return best[a] > best[b] || (best[a] == best[b] && a < b);
    });
    found.erase(last, found.end());
    for (std::size_t& index : found)
        for (const float score = best[index]; scores[index] != score;)
            index += cells;
    return found;
}

} // namespace risce
