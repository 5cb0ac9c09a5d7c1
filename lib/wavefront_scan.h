// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of the spectra and peaks in estimators/surface/wavefronts.py.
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

    // `dechirp` is [curvature, row, column].
    WavefrontScan(std::vector<Single> dechirp, Shape surface, Shape grid);

    std::size_t curvatures() const { return d_dechirp.size() / d_surface.size(); }
    Shape surface() const { return d_surface; }
    Shape grid() const { return d_grid; }

    // Writes an image's squared correlation with every path, [curvature, grid, grid].
    void spectra(const Single* image, float* powers) const;

    // Returns the best local maxima over the first `curvatures`, as indices into the scores.
    std::vector<std::size_t>
    peaks(const float* scores, std::size_t curvatures, std::size_t count) const;

private:
    std::vector<Single> d_dechirp;
    Shape d_surface, d_grid;
    // At these sizes a DFT is quicker as a product than as a padded FFT.
    RealMatrix d_down, d_across;
};

} // namespace risce
