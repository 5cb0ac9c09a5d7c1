// SPDX-License-Identifier: GPL-3.0-or-later
#include "rank_one_scan.h"

#include "numerics.h"

#include <stdexcept>

namespace risce {
namespace {

using Singles = std::vector<Single>;

// Adds |grid × vector|² to a spectrum. The scale keeps any input within single precision.
void add_spectrum(const Matrix<float>& grid, const Complex* vector, double scale, Reals& spectrum)
{
    Singles scaled(grid.columns()), product(grid.rows());
    for (std::size_t k = 0; k < scaled.size(); ++k)
        scaled[k] = vector[k] * scale;
    grid.multiply<1>(scaled.data(), product.data());
    for (std::size_t k = 0; k < product.size(); ++k)
        spectrum[k] += squared(product[k]);
}

std::size_t peak(const Reals& values)
{
    return std::max_element(values.begin(), values.end()) - values.begin();
}

} // namespace

BeamGrid::BeamGrid(const Single* responses, std::size_t count, std::size_t beams, std::size_t sines)
    : norms(count * sines)
{
    blocks.reserve(count);
    for (std::size_t row = 0; row < count * beams; ++row) {
        double* energies = &norms[row / beams * sines];
        for (std::size_t k = 0; k < sines; ++k)
            energies[k] += squared(responses[row * sines + k]);
    }
    norms = floored(std::move(norms));
    std::vector<float> scales(sines);
    for (std::size_t t = 0; t < count; ++t, responses += beams * sines) {
        for (std::size_t k = 0; k < sines; ++k) {
            const float norm = std::sqrt(float(norms[t * sines + k]));
            norms[t * sines + k] = norm;
            scales[k] = norm ? 1 / norm : 0;
        }
        blocks.emplace_back(sines, beams, [&](auto sine, auto beam) {
            return std::conj(responses[beam * sines + sine]) * scales[sine];
        });
    }
}

SurfaceGrid::SurfaceGrid(const Single* values,
                         std::size_t blocks,
                         std::size_t candidates,
                         std::size_t columns,
                         std::size_t cells_in_lobe)
    : gains(candidates,
            blocks,
            [=](auto k, auto t) { return std::conj(values[t * candidates + k]); }),
      gain_powers(candidates,
                  blocks,
                  [=](auto k, auto t) { return Single(squared(values[t * candidates + k])); }),
      columns(columns),
      cells_in_lobe(cells_in_lobe)
{
}

RankOneScan::RankOneScan(BeamGrid sent, BeamGrid heard, SurfaceGrid surface)
    : d_sent(std::move(sent)), d_heard(std::move(heard)), d_surface(std::move(surface))
{
    const std::size_t blocks = d_surface.gains.columns();
    if (d_sent.blocks.size() != blocks || d_heard.blocks.size() != blocks || !d_surface.columns)
        throw std::invalid_argument("the grids do not fit one another");
}

Scan RankOneScan::scan(const Complex* y) const
{
    return fastest([&] { return scan_grids(y); });
}

Scan RankOneScan::scan_grids(const Complex* y) const
{
    const std::size_t n_w = d_heard.beams(), n_x = d_sent.beams();
    const double scale = 1 / std::sqrt(or_one(energy(y, frame_size())));
    Reals aods(d_sent.sines()), aoas(d_heard.sines()), row_energies(n_w);
    Vector left(n_w), right(n_x);
    double rank_one = 0;
    for (std::size_t t = 0; t < d_sent.blocks.size(); ++t) {
        const Complex* block = y + t * n_w * n_x;
        for (std::size_t i = 0; i < n_w; ++i)
            row_energies[i] = energy(block + i * n_x, n_x);
        const std::size_t strongest = peak(row_energies);
        const double row_norm = std::sqrt(or_one(row_energies[strongest]));
        for (std::size_t i = 0; i < n_w; ++i)
            left[i] = inner(block + strongest * n_x, block + i * n_x, n_x) / row_norm;
        const double left_norm = std::sqrt(or_one(energy(left.data(), n_w)));
        std::fill(right.begin(), right.end(), 0);
        for (std::size_t i = 0; i < n_w; ++i)
            add_scaled<true>(right.data(), left[i] / left_norm, block + i * n_x, n_x);
        rank_one += energy(right.data(), n_x);
        add_spectrum(d_sent.blocks[t], right.data(), scale, aods);
    }
    const std::size_t aod = peak(aods);
    Vector along_aod(d_sent.blocks.size() * n_w);
    for (std::size_t t = 0; t < d_sent.blocks.size(); ++t) {
        for (std::size_t j = 0; j < n_x; ++j)
            right[j] = d_sent.blocks[t].at(aod, j);
        for (std::size_t i = t * n_w; i < (t + 1) * n_w; ++i)
            along_aod[i] = inner(right.data(), y + i * n_x, n_x);
        add_spectrum(d_heard.blocks[t], &along_aod[t * n_w], scale, aoas);
    }
    const std::size_t aoa = peak(aoas);
    const Reals scores = surface_scores(along_aod, aod, aoa, scale);
    const std::size_t pair = peak(scores);
    return { aod, aoa, pair, rank_one, runner_up(scores, pair) / or_one(scores[pair]) };
}

double RankOneScan::runner_up(const Reals& scores, std::size_t best) const
{
    const auto apart = [&](std::size_t a, std::size_t b, std::size_t period) {
        const std::size_t distance = std::max(a, b) - std::min(a, b);
        return std::min(distance, period - distance) >= d_surface.cells_in_lobe;
    };
    const std::size_t columns = d_surface.columns, rows = scores.size() / columns;
    double most = 0;
    for (std::size_t k = 0; k < scores.size(); ++k) {
        if (scores[k] > most && (apart(k % columns, best % columns, columns) ||
                                 apart(k / columns, best / columns, rows)))
            most = scores[k];
    }
    return most;
}

Reals RankOneScan::surface_scores(const Vector& along_aod,
                                  std::size_t aod,
                                  std::size_t aoa,
                                  double scale) const
{
    const std::size_t blocks = d_surface.gains.columns(), n_w = d_heard.beams();
    Singles matched(blocks), precision(blocks), correlation(d_surface.gains.rows()),
        strength(d_surface.gains.rows());
    for (std::size_t t = 0; t < blocks; ++t) {
        const std::size_t at_aod = t * d_sent.sines() + aod, at_aoa = t * d_heard.sines() + aoa;
        Complex sum = 0;
        for (std::size_t i = 0; i < n_w; ++i)
            sum += along_aod[t * n_w + i] * Complex(d_heard.blocks[t].at(aoa, i));
        const double norm = d_sent.norms[at_aod] * d_heard.norms[at_aoa];
        matched[t] = sum * norm * scale;
        precision[t] = norm * norm;
    }
    d_surface.gains.multiply<1>(matched.data(), correlation.data());
    d_surface.gain_powers.multiply<1>(precision.data(), strength.data());
    Reals scores(strength.size());
    std::transform(
        strength.begin(), strength.end(), scores.begin(), [](auto z) { return z.real(); });
    scores = floored(std::move(scores));
    for (std::size_t k = 0; k < scores.size(); ++k)
        scores[k] = squared(correlation[k]) / scores[k];
    return scores;
}

} // namespace risce
