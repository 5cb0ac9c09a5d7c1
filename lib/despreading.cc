// SPDX-License-Identifier: GPL-3.0-or-later
#include "despreading.h"

#include "phasor.h"
#include "real_matrix.h"

#include <stdexcept>

namespace risce {

Despreading::Despreading(Vector matched, Reals turns, Reals delays)
    : d_matched(std::move(matched)), d_turns(std::move(turns)), d_delays(std::move(delays))
{
    if (d_matched.size() != BINS * PERIOD || d_turns.size() != BINS || d_delays.size() < 3)
        throw std::invalid_argument("this is not the chirp that the kernel was built for");
    for (const double delay : d_delays)
        for (const double turn : d_turns)
            d_ramps.push_back(std::polar(1.0, delay * turn));
}

void Despreading::spectra(const Single* cut,
                          std::size_t chains,
                          const Reals& positions,
                          double carrier,
                          double origin,
                          Single* bins) const
{
    const std::size_t symbols = positions.size();
    float real[PERIOD][BINS], imag[PERIOD][BINS], turns[BINS];
    std::copy(d_turns.begin(), d_turns.end(), turns);
    for (std::size_t n = 0; n < PERIOD; ++n) {
        const Complex back = std::polar(1.0, -carrier * n);
        for (std::size_t bin = 0; bin < BINS; ++bin) {
            const Complex tap = d_matched[bin * PERIOD + n] * back;
            real[n][bin] = tap.real(), imag[n][bin] = tap.imag();
        }
    }
    vectorised([&] {
        for (std::size_t chain = 0; chain < chains; ++chain) {
            Complex sum = 0;
            for (std::size_t n = 0; n < symbols * PERIOD; ++n)
                sum += cut[n * chains + chain];
            const Single offset(sum / double(symbols * PERIOD));
            for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
                float re[BINS] = {}, im[BINS] = {};
                for (std::size_t n = 0; n < PERIOD; ++n) {
                    const Single x = cut[(symbol * PERIOD + n) * chains + chain] - offset;
#pragma omp simd
                    for (std::size_t bin = 0; bin < BINS; ++bin) {
                        re[bin] += x.real() * real[n][bin] - x.imag() * imag[n][bin];
                        im[bin] += x.real() * imag[n][bin] + x.imag() * real[n][bin];
                    }
                }
                const double start = std::nearbyint(positions[symbol]);
                const double cycles = carrier * (start + EDGE - origin) / (2 * M_PI);
                const float late = positions[symbol] - start,
                            turned = 2 * M_PI * (cycles - std::floor(cycles));
                float* out = reinterpret_cast<float*>(bins + (symbol * chains + chain) * BINS);
#pragma omp simd
                for (std::size_t bin = 0; bin < BINS; ++bin) {
                    float cosine, sine;
                    phasor(late * turns[bin] - turned, cosine, sine);
                    out[2 * bin] = re[bin] * cosine - im[bin] * sine;
                    out[2 * bin + 1] = re[bin] * sine + im[bin] * cosine;
                }
            }
        }
    });
}

double Despreading::delay_of(const Complex* summed, std::size_t chains) const
{
    const std::size_t count = d_delays.size();
    Reals strength(count);
    for (std::size_t k = 0; k < count; ++k) {
        for (std::size_t chain = 0; chain < chains; ++chain) {
            Complex sum = 0;
            for (std::size_t bin = 0; bin < BINS; ++bin)
                sum += summed[chain * BINS + bin] * d_ramps[k * BINS + bin];
            strength[k] += squared(sum);
        }
    }
    const std::size_t best = std::max_element(strength.begin(), strength.end()) - strength.begin();
    const double before = strength[(best + count - 1) % count],
                 after = strength[(best + 1) % count];
    const double bend = 2 * strength[best] - before - after, step = d_delays[1] - d_delays[0];
    return d_delays[best] + (bend > 0 ? (after - before) / (2 * bend) * step : 0);
}

} // namespace risce
