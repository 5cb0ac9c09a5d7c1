// SPDX-License-Identifier: GPL-3.0-or-later
// A quick cosine and sine.
#pragma once

#include <cmath>

namespace risce {

// To single precision, and with no branch, so that a loop over it is vectorised.
inline void phasor(float phase, float& cosine, float& sine)
{
    const float turns = phase * float(0.5 / M_PI);
    const float nearest = float(int(turns + std::copysign(0.5f, turns)));
    const float x = (turns - nearest) * float(M_PI), y = x * x; // half the angle
    const float s =
        x * (1 + y * (-1 / 6.f +
                      y * (1 / 120.f + y * (-1 / 5040.f + y * (1 / 362880.f - y / 39916800.f)))));
    const float c =
        1 + y * (-0.5f +
                 y * (1 / 24.f + y * (-1 / 720.f +
                                      y * (1 / 40320.f + y * (-1 / 3628800.f + y / 479001600.f)))));
    cosine = c * c - s * s, sine = 2 * s * c;
}

} // namespace risce
