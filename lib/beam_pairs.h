// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of estimators/arrays/beam_pairs.py, which explains the model.
#pragma once

#include "matrix.h"

#include <array>

namespace risce {

struct PairsFit {
    Reals sines;        // [pair][aod, aoa]
    Vector gains;       // [group][pair]; a group is one block, or all blocks for static gains
    Vector covariances; // [group][pair][pair]
    Vector residual;    // a frame
    double misfit = 0;
    Reals gradient;    // [sine]
    Reals information; // [sine][sine], the lower triangle
};

class BeamPairs
{
public:
    struct Settings {
        bool static_gains;
        int max_steps;
        double enough;     // the share of the misfit that a step must promise to remove
        double separation; // the least distance between two pairs, in beamwidths
    };

    // The rows of `listening` and `sending` are those of every block, one block after another.
    BeamPairs(Matrix<double> listening,
              Matrix<double> sending,
              std::array<Reals, 2> slopes,
              std::size_t blocks);

    std::size_t frame_size() const { return d_blocks * d_n_w * d_n_x; }

    PairsFit refine(const Complex* y, const Reals& sines, const Settings& settings) const;

private:
    PairsFit evaluate(const Complex* y, const Reals& sines, bool static_gains) const;
    Vector respond(const Matrix<double>& matrix, const Reals& sines, std::size_t axis) const;
    bool apart(const Reals& sines, double separation) const;

    Matrix<double> d_listening, d_sending;
    std::array<Reals, 2> d_slopes;
    std::size_t d_blocks, d_n_w, d_n_x;
};

} // namespace risce
