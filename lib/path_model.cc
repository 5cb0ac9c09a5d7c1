// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_model.h"

#include "numerics.h"

#include <stdexcept>

namespace risce {

PathModel::PathModel(Matrix<double> patterns,
                     Matrix<float> coarse_patterns,
                     Reals static_column,
                     Reals basis)
    : d_patterns(std::move(patterns)),
      d_coarse_patterns(std::move(coarse_patterns)),
      d_static_column(std::move(static_column)),
      d_basis(std::move(basis))
{
    if (d_static_column.size() != d_patterns.rows() ||
        d_basis.size() != TERMS * d_patterns.columns())
        throw std::invalid_argument("the static column or the basis does not fit the patterns");
}

// Returns each pattern's response to a path, then to that path times each of the first `terms`.
Vector PathModel::respond(const double* phases, std::size_t terms) const
{
    const std::size_t elements = d_patterns.columns(), soundings = d_patterns.rows();
    Vector wave(elements), product((1 + terms) * soundings);
    std::vector<std::complex<float>> tilted(terms * elements), slopes(terms * soundings);
    for (std::size_t n = 0; n < elements; ++n) {
        double phase = 0;
        for (std::size_t k = 0; k < TERMS; ++k)
            phase += phases[k] * d_basis[k * elements + n];
        wave[n] = std::polar(1.0, phase);
        for (std::size_t k = 0; k < terms; ++k)
            tilted[k * elements + n] = wave[n] * d_basis[k * elements + n];
    }
    d_patterns.multiply<1>(wave.data(), product.data());
    // The derivatives only steer the steps, so single precision does, at twice the speed.
    d_coarse_patterns.multiply<SLOPES>(tilted.data(), slopes.data());
    if (terms == TERMS)
        d_coarse_patterns.multiply<TERMS - SLOPES>(&tilted[SLOPES * elements],
                                                   &slopes[SLOPES * soundings]);
    std::copy(slopes.begin(), slopes.end(), product.begin() + soundings);
    return product;
}

PathModel::Linearised PathModel::linearise(const Problem& problem, const Reals& values) const
{
    const std::size_t soundings = d_patterns.rows();
    const Complex j(0, 1);
    Linearised out;
    Vector model(soundings), slopes;
    slopes.reserve(values.size() * soundings);
    const auto add_slope = [&](std::size_t parameter, Complex factor, const auto* column) {
        out.moves.push_back(parameter);
        for (std::size_t t = 0; t < soundings; ++t)
            slopes.push_back(factor * column[t]);
    };
    const auto add_term = [&](std::size_t first, const auto* column) {
        for (std::size_t t = 0; t < soundings; ++t)
            model[t] += Complex(values[first], values[first + 1]) * column[t];
        add_slope(first, 1, column);
        add_slope(first + 1, j, column);
    };

    add_term(0, d_static_column.data());
    for (std::size_t path = 0; path < problem.curved.size(); ++path) {
        const std::size_t first = 2 + path * PER_PATH,
                          terms = problem.curved[path] ? TERMS : SLOPES;
        const Vector response = respond(&values[first + 2], terms);
        add_term(first, response.data());
        for (std::size_t k = 0; k < terms; ++k)
            add_slope(first + 2 + k,
                      j * Complex(values[first], values[first + 1]),
                      &response[(k + 1) * soundings]);
    }

    if (problem.magnitudes) {
        for (std::size_t t = 0; t < soundings; ++t) {
            const double size = std::sqrt(squared(model[t]));
            out.residual.push_back(problem.data[t].real() - size);
            model[t] = size > 0 ? std::conj(model[t]) / size : 1;
        }
        for (std::size_t row = 0; row < slopes.size(); row += soundings)
            for (std::size_t t = 0; t < soundings; ++t)
                out.jacobian.push_back((model[t] * slopes[row + t]).real());
    } else {
        for (std::size_t t = 0; t < soundings; ++t)
            model[t] = problem.data[t] - model[t];
        const auto as_reals = [](const Vector& z) {
            const double* parts = reinterpret_cast<const double*>(z.data());
            return Reals(parts, parts + 2 * z.size());
        };
        out.residual = as_reals(model);
        out.jacobian = as_reals(slopes);
    }
    return out;
}

double
PathModel::refine(const Problem& problem, Reals& values, int max_steps, double converged) const
{
    if (problem.data.size() != d_patterns.rows() ||
        values.size() != 2 + PER_PATH * problem.curved.size())
        throw std::invalid_argument("the data or the parameters do not fit the model");
    Linearised at = linearise(problem, values);
    const std::size_t size = at.moves.size(), rows = at.residual.size();
    const double rounding = 1e-24 * energy(problem.data.data(), problem.data.size());
    double misfit = dot(at.residual, at.residual), damping = 1e-3;
    for (int count = 0; count < max_steps; ++count) {
        Reals normal(size * size), gradient(size);
        double trace = 0;
        for (std::size_t i = 0; i < size; ++i) {
            gradient[i] = dot(&at.jacobian[i * rows], at.residual.data(), rows);
            for (std::size_t k = 0; k <= i; ++k)
                normal[i * size + k] = dot(&at.jacobian[i * rows], &at.jacobian[k * rows], rows);
            trace += normal[i * size + i];
        }
        for (std::size_t i = 0; i < size; ++i)
            normal[i * size + i] += damping * normal[i * size + i] + 1e-12 * or_one(trace);
        const Reals step = Cholesky(std::move(normal), size).solve(gradient);
        if (dot(step, gradient) <= std::max(converged * misfit / rows, rounding))
            break;
        Reals moved = values;
        for (std::size_t i = 0; i < size; ++i)
            moved[at.moves[i]] += step[i];
        Linearised trial = linearise(problem, moved);
        if (const double trial_misfit = dot(trial.residual, trial.residual);
            trial_misfit < misfit) {
            values = std::move(moved);
            at = std::move(trial);
            misfit = trial_misfit;
            damping /= 5;
        } else {
            damping = std::max(10 * damping, 0.1);
        }
    }
    return misfit;
}

} // namespace risce
