// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of `spectra` and `delay_of` in radio/waveform/symbols.py, which explains them.
#pragma once

#include "matrix.h"

namespace risce {

class Despreading
{
public:
    using Single = std::complex<float>;
    static constexpr std::size_t PERIOD = 16, EDGE = 2, BINS = 8;

    // `matched` is [bin, sample], and `turns` holds each bin's radians a sample.
    Despreading(Vector matched, Reals turns, Reals delays);

    // From windows [symbol, sample, chain] to `bins`, [symbol, chain, bin].
    void spectra(const Single* cut,
                 std::size_t chains,
                 const Reals& positions,
                 double carrier,
                 double origin,
                 Single* bins) const;

    // For one run of symbols, from its spectra [chain, bin].
    double delay_of(const Complex* summed, std::size_t chains) const;

private:
    Vector d_matched, d_ramps;
    Reals d_turns, d_delays;
};

} // namespace risce
