// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker's Kalman filters. python/risce/sounder/track/imm_filter.py is the twin, and explains
// them.
#pragma once

#include "matrix.h"

#include <utility>

namespace risce {

// A view of arrays that Python owns, which the methods change in place.
struct ImmFilter {
    static constexpr std::size_t TERMS = 5, GAIN = 7, STATIC = 8, SIZE = 10, SQUARE = SIZE * SIZE;

    std::size_t count;
    double* states;      // [count, SIZE]
    double* covariances; // [count, SIZE, SIZE]
    double* weights;     // [count]

    // `sums` is [count, 1 + TERMS]. Returns the trust in the reading, and the noise's excess.
    std::pair<double, double>
    correct(const Complex* sums, const double* fadings, double size, double noise, double outlying);

    // `transitions` and `speeds_up` are [to, from]; `changes` and `entering` are [count, SIZE].
    void predict(const double* transitions,
                 const double* speeds_up,
                 const double* dynamics,
                 const double* changes,
                 const double* entering);
};

} // namespace risce
