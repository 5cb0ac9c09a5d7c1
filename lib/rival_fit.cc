// SPDX-License-Identifier: GPL-3.0-or-later
#include "rival_fit.h"

#include "numerics.h"

namespace risce {
namespace {

// Returns the values that the priors draw to zero, with zeros for the rest.
Reals offsets(const Reals& values)
{
    Reals drawn(values.size());
    for (std::size_t k = RivalFit::CURVATURES; k < values.size(); ++k)
        drawn[k] = values[k];
    for (const std::size_t k : { RivalFit::DRIFT, RivalFit::DRIFT + 1, RivalFit::TURN })
        drawn[k] = values[k];
    return drawn;
}

Reals pull(const Reals& values, const double* precision)
{
    Reals gradient(values.size());
    const Reals drawn = offsets(values);
    for (std::size_t k = 0; k < drawn.size(); ++k)
        gradient[k] = dot(precision + k * drawn.size(), drawn.data(), drawn.size());
    return gradient;
}

} // namespace

RivalFit::Point RivalFit::linearise(Reals values) const
{
    const std::size_t elements = centred.columns(), soundings = centred.rows();
    std::vector<std::complex<float>> shapes((1 + TERMS) * elements), sums((1 + TERMS) * soundings);
    for (std::size_t n = 0; n < elements; ++n) {
        float phase = 0;
        for (std::size_t k = 0; k < TERMS; ++k)
            phase += static_cast<float>(values[PHASES + k]) * basis[k * elements + n];
        shapes[n] = std::polar(1.0f, phase);
        for (std::size_t k = 0; k < TERMS; ++k)
            shapes[(1 + k) * elements + n] = shapes[n] * basis[k * elements + n];
    }
    centred.multiply<3>(shapes.data(), sums.data());
    centred.multiply<3>(&shapes[3 * elements], &sums[3 * soundings]);

    const std::size_t numbers = soundings * (magnitudes ? 1 : 2);
    const auto at = [&](std::size_t place) { return Complex(values[place], values[place + 1]); };
    const Complex j(0, 1);
    Reals residual(numbers), jacobian(SIZE * numbers);
    for (std::size_t t = 0; t < soundings; ++t) {
        const Complex common = std::exp(at(DRIFT) * times[t]);
        const Complex turning = common * std::polar(1.0, values[TURN] * times[t]);
        const Complex response = Complex(sums[t]) * turning, path = at(GAIN) * response;
        const Complex model = at(STATIC) * common + path;
        Complex slopes[SIZE] = { common,   j * common,   times[t] * model,   j * times[t] * model,
                                 response, j * response, j * times[t] * path };
        for (std::size_t k = 0; k < TERMS; ++k)
            slopes[PHASES + k] = j * at(GAIN) * turning * Complex(sums[(1 + k) * soundings + t]);

        if (magnitudes) {
            const double size = std::sqrt(squared(model));
            const Complex back = std::conj(model) / (size + 1e-200);
            slopes[STATIC + 1] = 0;
            residual[t] = readings[t].real() - size;
            for (std::size_t k = 0; k < SIZE; ++k)
                jacobian[k * numbers + t] = (back * slopes[k]).real();
        } else {
            const auto store = [t](double* row, Complex value) {
                row[2 * t] = value.real();
                row[2 * t + 1] = value.imag();
            };
            store(residual.data(), readings[t] - model);
            for (std::size_t k = 0; k < SIZE; ++k)
                store(&jacobian[k * numbers], slopes[k]);
        }
    }
    const double misfit = dot(residual, residual);
    return { std::move(values), std::move(residual), std::move(jacobian), misfit };
}

RivalFit::Point RivalFit::descend(Reals values,
                                  const double* precision,
                                  double per_misfit,
                                  double least_variance,
                                  int steps) const
{
    const auto cost = [&](const Point& point) {
        return dot(pull(point.values, precision), offsets(point.values));
    };
    Point at = linearise(std::move(values));
    const std::size_t numbers = at.residual.size();
    double reach = 1;
    for (int count = 0; count < steps; ++count) {
        const double variance = per_misfit * at.misfit + least_variance;
        Reals normal(SIZE * SIZE), gradient = pull(at.values, precision);
        for (std::size_t i = 0; i < SIZE; ++i) {
            const double* row = &at.jacobian[i * numbers];
            gradient[i] = dot(row, at.residual.data(), numbers) - variance * gradient[i];
            for (std::size_t k = 0; k <= i; ++k)
                normal[i * SIZE + k] = dot(row, &at.jacobian[k * numbers], numbers) +
                                       variance * precision[i * SIZE + k];
        }
        const Reals step = Cholesky(std::move(normal), SIZE).solve(gradient);
        const double length =
            std::sqrt(dot(&step[PHASES], &step[PHASES], TERMS)) + std::abs(step[DRIFT] * times[0]);
        Reals moved = at.values;
        for (std::size_t i = 0; i < SIZE; ++i)
            moved[i] += step[i] * reach / std::max(length / longest_step, 1.0);
        Point trial = linearise(std::move(moved));
        if ((trial.misfit - at.misfit) / variance + cost(trial) < cost(at))
            at = std::move(trial);
        else
            reach /= 3;
    }
    return at;
}

} // namespace risce
