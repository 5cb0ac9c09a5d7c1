// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of estimators/surface/path_model.py, which explains the model and names its parts.
#pragma once

#include "matrix.h"

namespace risce {

class PathModel
{
public:
    static constexpr std::size_t TERMS = 5, SLOPES = 2, PER_PATH = 2 + TERMS;

    struct Problem {
        Vector data;
        bool magnitudes;
        std::vector<bool> curved; // for each path
    };

    PathModel(Matrix<double> patterns,
              Matrix<float> coarse_patterns,
              Reals static_column,
              Reals basis);

    // Moves `values` to the nearest minimum, and returns the misfit there.
    double refine(const Problem& problem, Reals& values, int max_steps, double converged) const;

private:
    // The Jacobian has a row for each parameter that is free, and `moves` says which that is.
    struct Linearised {
        Reals residual, jacobian;
        std::vector<std::size_t> moves;
    };

    Linearised linearise(const Problem& problem, const Reals& values) const;
    Vector respond(const double* phases, std::size_t terms) const;

    Matrix<double> d_patterns;
    Matrix<float> d_coarse_patterns;
    Reals d_static_column, d_basis;
};

} // namespace risce
