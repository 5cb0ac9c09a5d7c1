// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of PathSearch.scan in estimators/arrays/lobe_search.py.
#pragma once

#include "matrix.h"

namespace risce {

using Single = std::complex<float>;

// One end's conjugated response to each sine of a grid, with unit norm, and those norms.
struct BeamGrid {
    // From responses that are ordered [block][beam][sine].
    BeamGrid(const Single* responses, std::size_t count, std::size_t beams, std::size_t sines);

    std::size_t sines() const { return blocks[0].rows(); }
    std::size_t beams() const { return blocks[0].columns(); }

    std::vector<Matrix<float>> blocks; // [block][sine][beam]
    Reals norms;                       // [block][sine]
};

// The surface's candidates lie row by row on a grid that wraps round.
struct SurfaceGrid {
    // From each pattern's gain for each candidate, [block][candidate].
    SurfaceGrid(const Single* values,
                std::size_t blocks,
                std::size_t candidates,
                std::size_t columns,
                std::size_t cells_in_lobe);

    Matrix<float> gains, gain_powers; // [candidate][block]; the gains are conjugated
    std::size_t columns, cells_in_lobe;
};

struct Scan {
    std::size_t aod, aoa, pair;
    double rank_one, runner_up;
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
    Scan scan_grids(const Complex* y) const;
    Reals
    surface_scores(const Vector& along_aod, std::size_t aod, std::size_t aoa, double scale) const;
    double runner_up(const Reals& scores, std::size_t best) const;

    BeamGrid d_sent, d_heard;
    SurfaceGrid d_surface;
};

} // namespace risce
