// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of PathSearch.scan in estimators/path_search.py.
#pragma once

#include "matrix.h"

namespace risce {

// One end's response to each sine of a grid, [block][sine][beam] with unit norm, and those norms.
struct BeamGrid {
    std::vector<Matrix<float>> blocks;
    std::vector<std::complex<float>> values;
    std::vector<float> norms;

    std::size_t sines() const { return blocks[0].rows(); }
    std::size_t beams() const { return blocks[0].columns(); }
};

struct Scan {
    std::size_t aod, aoa;
    double rank_one;
    Reals surface_scores;
};

class QuickStart
{
public:
    // `gains` is [candidate][block]: the conjugate of each pattern's response.
    QuickStart(BeamGrid sent, BeamGrid heard, Matrix<float> gains, Matrix<float> gain_powers);

    std::size_t frame_size() const
    {
        return d_sent.blocks.size() * d_heard.beams() * d_sent.beams();
    }

    Scan scan(const Complex* y) const;

private:
    Reals surface_scores(const Complex* y, std::size_t aod, std::size_t aoa, double scale) const;

    BeamGrid d_sent, d_heard;
    Matrix<float> d_gains, d_gain_powers;
};

} // namespace risce
