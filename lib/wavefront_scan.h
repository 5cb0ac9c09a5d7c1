// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of the spectra and peaks in estimators/paths/matched_filter.py.
#pragma once

#include "real_matrix.h"

namespace risce {

class WavefrontScan
{
public:
    using Single = std::complex<float>;
    struct Shape {
        std::size_t rows, columns;
        std::size_t size() const { return rows * columns; }
    };

    WavefrontScan(Shape surface, Shape grid);

    Shape surface() const { return d_surface; }
    Shape grid() const { return d_grid; }

    // Writes an image's squared correlation with every path, [curvature, grid, grid].
    // `dechirps` is [curvature, row, column].
    void spectra(const Single* image,
                 const Single* dechirps,
                 std::size_t curvatures,
                 float* powers) const;

    struct Tables {
        const Single *images, *dechirps; // [sounding, row, column] and [curvature, row, column]
        const float* energies;           // [curvature, grid, grid]
    };

    // Writes the samples' score for every path with one of these curvatures.
    void
    scores(const Vector& samples, Tables tables, const std::vector<long>& among, float* out) const;

    // Returns the best local maxima over the first `curvatures`, as indices into the scores.
    std::vector<std::size_t>
    peaks(const float* scores, std::size_t curvatures, std::size_t count) const;

private:
    Shape d_surface, d_grid;
    // At these sizes a DFT is quicker as a product than as a padded FFT.
    RealMatrix d_down, d_across;
};

} // namespace risce
