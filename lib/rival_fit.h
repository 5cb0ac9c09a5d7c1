// SPDX-License-Identifier: GPL-3.0-or-later
// The sounder's fit of one path. python/risce/sounder/search/rivals.py is the twin, and has the model.
#pragma once

#include "matrix.h"

namespace risce {

struct RivalFit {
    static constexpr std::size_t STATIC = 0, DRIFT = 2, GAIN = 4, TURN = 6, PHASES = 7;
    static constexpr std::size_t CURVATURES = 9, TERMS = 5, SIZE = PHASES + TERMS;

    struct Point {
        Reals values, residual, jacobian; // the last is [SIZE, real numbers]
        double misfit;
    };

    Matrix<float> centred;
    std::vector<float> basis; // [TERMS, elements]
    Reals times;
    Vector readings;
    bool magnitudes;
    double longest_step;

    // Takes Levenberg–Marquardt steps, given the priors' precision [SIZE, SIZE]. The noise's
    // variance is taken as per_misfit × misfit + least_variance.
    Point descend(Reals values,
                  const double* precision,
                  double per_misfit,
                  double least_variance,
                  int steps) const;

    Point linearise(Reals values) const;
};

} // namespace risce
