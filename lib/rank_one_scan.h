// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of PathSearch.scan in estimators/arrays/lobe_search.py.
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
    std::size_t aod, aoa, pair;
    double rank_one, runner_up;
};

// The surface's candidates lie row by row on a grid that wraps round.
struct SurfaceGrid {
    Matrix<float> gains, gain_powers; // [candidate][block]; the gains are conjugated
    std::size_t columns, cells_in_lobe;
};

class RankOneScan
{
public:
    RankOneScan(BeamGrid sent, BeamGrid heard, SurfaceGrid surface);

    std::size_t frame_size() const
    {
        return d_sent.blocks.size() * d_heard.beams() * d_sent.beams();
    }

    Scan scan(const Complex* y) const;

private:
    Reals surface_scores(const Complex* y, std::size_t aod, std::size_t aoa, double scale) const;
    double runner_up(const Reals& scores, std::size_t best) const;

    BeamGrid d_sent, d_heard;
    SurfaceGrid d_surface;
};

} // namespace risce
