// SPDX-License-Identifier: GPL-3.0-or-later
#include "imm_filter.h"

#include "numerics.h"

#include <array>

namespace risce {
namespace {

constexpr double MOST_EXCESS = 6;
constexpr std::size_t SIZE = ImmFilter::SIZE;

// Returns (left × right)ᵀ. Most of `left` is zero.
std::array<double, SIZE * SIZE> transposed_product(const double* left, const double* right)
{
    std::array<double, SIZE * SIZE> out{};
    for (std::size_t row = 0; row < SIZE; ++row)
        for (std::size_t k = 0; k < SIZE; ++k)
            if (const double factor = left[row * SIZE + k]; factor != 0)
                for (std::size_t column = 0; column < SIZE; ++column)
                    out[column * SIZE + row] += factor * right[k * SIZE + column];
    return out;
}

} // namespace

std::pair<double, double> ImmFilter::correct(
    const Complex* sums, const double* fadings, double size, double noise, double outlying)
{
    double total = 0, trusted = 0, excess = 0;
    for (std::size_t m = 0; m < count; ++m) {
        double *state = states + m * SIZE, *covariance = covariances + m * SQUARE;
        const Complex* sum = sums + m * (1 + TERMS);
        double unknown = 0, relative = fadings[m] * fadings[m];
        for (std::size_t k = 0; k < TERMS; ++k) {
            const double variance = covariance[k * (SIZE + 1)];
            unknown += variance;
            relative += 0.5 * variance * variance;
        }
        const double lowered = std::exp(-0.5 * unknown);
        const Complex beam = state[GAIN] * lowered * sum[0];
        const Complex model = beam + Complex(state[STATIC], state[STATIC + 1]);
        const double across = (covariance[STATIC * (SIZE + 1)] + covariance[SQUARE - 1]) / 2;
        const double predicted = std::sqrt(squared(model) + across + noise);
        const Complex back = std::conj(model) / predicted;

        std::array<double, SIZE> slopes{}, shared;
        for (std::size_t k = 0; k < TERMS; ++k)
            slopes[k] = -state[GAIN] * lowered * (back * sum[1 + k]).imag();
        slopes[GAIN] = lowered * (back * sum[0]).real();
        slopes[STATIC] = back.real();
        slopes[STATIC + 1] = -back.imag();
        for (std::size_t k = 0; k < SIZE; ++k)
            shared[k] = dot(covariance + k * SIZE, slopes.data(), SIZE);

        const double error = size - predicted;
        const double variance =
            dot(shared.data(), slopes.data(), SIZE) + noise + relative * squared(beam);
        const double surprise = error * error / variance;
        const double gaussian = std::exp(-0.5 * surprise) / std::sqrt(2 * M_PI * variance);
        const double trust = gaussian / (gaussian + outlying);
        for (std::size_t row = 0; row < SIZE; ++row) {
            const double step = shared[row] * trust / variance;
            state[row] += step * error;
            for (std::size_t column = 0; column < SIZE; ++column)
                covariance[row * SIZE + column] -= step * shared[column];
        }
        total += weights[m] *= gaussian + outlying;
        trusted += weights[m] * trust;
        excess += weights[m] * (std::min(surprise, MOST_EXCESS) - 1) * noise / variance;
    }
    for (std::size_t m = 0; m < count; ++m)
        weights[m] /= total;
    return { trusted / total, excess / total };
}

void ImmFilter::predict(const double* transitions,
                        const double* speeds_up,
                        const double* dynamics,
                        const double* changes,
                        const double* entering)
{
    // Each filter's offset from the first, followed by its second moments about that.
    constexpr std::size_t BOTH = SIZE + SQUARE;
    const Reals origin(states, states + SIZE), before(weights, weights + count);
    Reals moments(count * BOTH);
    for (std::size_t m = 0; m < count; ++m) {
        double* own = &moments[m * BOTH];
        for (std::size_t k = 0; k < SIZE; ++k)
            own[k] = states[m * SIZE + k] - origin[k];
        for (std::size_t k = 0; k < SQUARE; ++k)
            own[SIZE + k] = covariances[m * SQUARE + k] + own[k / SIZE] * own[k % SIZE];
    }

    for (std::size_t m = 0; m < count; ++m) {
        weights[m] = dot(transitions + m * count, before.data(), count);
        std::array<double, BOTH> mixed{};
        double from_slower = 0;
        for (std::size_t from = 0; from < count; ++from) {
            const double share = transitions[m * count + from] * before[from] / weights[m];
            from_slower += share * speeds_up[m * count + from];
            if (share != 0)
                for (std::size_t k = 0; k < BOTH; ++k)
                    mixed[k] += share * moments[from * BOTH + k];
        }
        for (std::size_t k = 0; k < SQUARE; ++k)
            mixed[SIZE + k] -= mixed[k / SIZE] * mixed[k % SIZE];
        for (std::size_t k = 0; k < SIZE; ++k)
            mixed[k] += origin[k];

        const double* step = dynamics + m * SQUARE;
        const auto moved = transposed_product(step, transposed_product(step, &mixed[SIZE]).data());
        std::copy(moved.begin(), moved.end(), covariances + m * SQUARE);
        for (std::size_t k = 0; k < SIZE; ++k) {
            states[m * SIZE + k] = dot(step + k * SIZE, mixed.data(), SIZE);
            covariances[m * SQUARE + k * (SIZE + 1)] +=
                changes[m * SIZE + k] + from_slower * entering[m * SIZE + k];
        }
    }
}

} // namespace risce
