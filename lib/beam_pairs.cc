// SPDX-License-Identifier: GPL-3.0-or-later
#include "beam_pairs.h"

#include "numerics.h"

#include <stdexcept>

namespace risce {
namespace {

constexpr double RIDGE = 1e-12, FIRST_DAMPING = 1e-4; // as in beam_pairs.py

// A term is a pair's samples, or their derivative in one sine. All pairs' samples come first, then
// the derivatives in the order of the sines. `u` and `v` index the factors that `respond` gives.
struct Term {
    std::size_t u, v;
};

std::vector<Term> terms_of(std::size_t pairs)
{
    std::vector<Term> terms;
    for (std::size_t k = 0; k < pairs; ++k)
        terms.push_back({ 2 * k, 2 * k });
    for (std::size_t k = 0; k < pairs; ++k) {
        terms.push_back({ 2 * k, 2 * k + 1 });
        terms.push_back({ 2 * k + 1, 2 * k });
    }
    return terms;
}

// The inner products of `count` vectors of `size` values, which lie `stride` apart.
void fill_gram(
    const Complex* vectors, std::size_t count, std::size_t size, std::size_t stride, Vector& gram)
{
    for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
            gram[i * count + j] = inner(vectors + i * stride, vectors + j * stride, size);
            gram[j * count + i] = std::conj(gram[i * count + j]);
        }
    }
}

// The normal equations of all terms, for blocks that share their gains. Only the lower triangle of
// `gram` is used.
struct NormalEquations {
    explicit NormalEquations(std::size_t pairs)
        : pairs(pairs), size(3 * pairs), gram(size * size), correlation(size)
    {
    }

    Complex& at(std::size_t row, std::size_t column) { return gram[row * size + column]; }

    // Cholesky steps on the gains' columns. They leave the factor L there, and the Schur complement
    // in the rows and columns of the sines.
    void eliminate_gains(double ridge)
    {
        for (std::size_t i = 0; i < size; ++i) {
            for (std::size_t j = 0; j <= i; ++j) {
                const Complex rest = at(i, j) - inner(&at(j, 0), &at(i, 0), std::min(j, pairs));
                if (j >= pairs)
                    at(i, j) = rest;
                else if (i == j)
                    at(i, j) = std::sqrt(std::max(rest.real(), 0.0) + ridge);
                else
                    at(i, j) = rest * (1 / at(j, j).real());
            }
            for (std::size_t j = 0; j < std::min(i, pairs); ++j)
                correlation[i] -= at(i, j) * correlation[j];
            if (i < pairs)
                correlation[i] /= at(i, i).real();
        }
    }

    // Appends the gains and their covariance, and adds this group's part of the sines' equations.
    void add_to(PairsFit& fit)
    {
        Vector inverse(pairs * pairs); // of L, column by column
        for (std::size_t k = 0; k < pairs; ++k) {
            Complex* column = &inverse[k * pairs];
            for (std::size_t i = k; i < pairs; ++i) {
                Complex sum = i == k;
                for (std::size_t j = k; j < i; ++j)
                    sum -= at(i, j) * column[j];
                column[i] = sum / at(i, i).real();
            }
        }
        for (std::size_t k = 0; k < pairs; ++k) {
            fit.gains.push_back(inner(&inverse[k * pairs], correlation.data(), pairs));
            for (std::size_t j = 0; j < pairs; ++j)
                fit.covariances.push_back(inner(&inverse[k * pairs], &inverse[j * pairs], pairs));
        }
        const Complex* gains = &fit.gains[fit.gains.size() - pairs];
        for (std::size_t i = 0; i < 2 * pairs; ++i) {
            const Complex gain = std::conj(gains[i / 2]);
            fit.gradient[i] += (gain * correlation[pairs + i]).real();
            for (std::size_t j = 0; j <= i; ++j)
                fit.information[i * 2 * pairs + j] +=
                    (gain * gains[j / 2] * at(pairs + i, pairs + j)).real();
        }
        std::fill(gram.begin(), gram.end(), 0);
        std::fill(correlation.begin(), correlation.end(), 0);
    }

    std::size_t pairs, size;
    Vector gram, correlation;
};

Reals damped_step(const PairsFit& fit, double damping)
{
    const std::size_t size = fit.gradient.size();
    Reals matrix = fit.information;
    double trace = 0;
    for (std::size_t i = 0; i < size; ++i)
        trace += matrix[i * size + i];
    for (std::size_t i = 0; i < size; ++i)
        matrix[i * size + i] += damping * matrix[i * size + i] + or_one(RIDGE * std::abs(trace));
    return Cholesky(std::move(matrix), size).solve(fit.gradient);
}

} // namespace

BeamPairs::BeamPairs(Matrix<double> listening,
                     Matrix<double> sending,
                     std::array<Reals, 2> slopes,
                     std::size_t blocks)
    : d_listening(std::move(listening)),
      d_sending(std::move(sending)),
      d_slopes(std::move(slopes)),
      d_blocks(blocks),
      d_n_w(d_listening.rows() / blocks),
      d_n_x(d_sending.rows() / blocks)
{
    if (d_slopes[0].size() != d_sending.columns() || d_slopes[1].size() != d_listening.columns())
        throw std::invalid_argument("the slopes do not fit the arrays");
}

// Returns the matrix times each pair's array response, and times that response's derivative.
Vector BeamPairs::respond(const Matrix<double>& matrix, const Reals& sines, std::size_t axis) const
{
    const Reals& slopes = d_slopes[axis];
    const std::size_t size = slopes.size();
    Vector response(2 * size), products(sines.size() * matrix.rows());
    for (std::size_t k = 0; k < sines.size(); k += 2) {
        for (std::size_t n = 0; n < size; ++n) {
            response[n] = std::polar(1.0, sines[k + axis] * slopes[n]);
            response[size + n] = Complex(0, slopes[n]) * response[n];
        }
        matrix.multiply<2>(response.data(), &products[k * matrix.rows()]);
    }
    return products;
}

PairsFit BeamPairs::evaluate(const Complex* y, const Reals& sines, bool static_gains) const
{
    const std::size_t factors = sines.size(), pairs = factors / 2;
    const std::size_t u_stride = d_listening.rows(), v_stride = d_sending.rows();
    const Vector sent = respond(d_sending, sines, 0), heard = respond(d_listening, sines, 1);
    const std::vector<Term> terms = terms_of(pairs);
    const double ridge = or_one(RIDGE * energy(heard.data(), u_stride) *
                                energy(sent.data(), v_stride) / (d_blocks * d_blocks));

    PairsFit fit;
    fit.sines = sines;
    fit.gradient.resize(factors);
    fit.information.resize(factors * factors);
    NormalEquations normal(pairs);
    Vector u_gram(factors * factors), v_gram(factors * factors), y_v(factors * d_n_w);
    for (std::size_t t = 0; t < d_blocks; ++t) {
        const Complex *u = &heard[t * d_n_w], *v = &sent[t * d_n_x];
        fill_gram(u, factors, d_n_w, u_stride, u_gram);
        fill_gram(v, factors, d_n_x, v_stride, v_gram);
        for (std::size_t k = 0; k < factors; ++k) {
            for (std::size_t i = 0; i < d_n_w; ++i)
                y_v[k * d_n_w + i] = product(y + (t * d_n_w + i) * d_n_x, v + k * v_stride, d_n_x);
        }
        for (std::size_t i = 0; i < terms.size(); ++i) {
            const Term row = terms[i];
            normal.correlation[i] += inner(u + row.u * u_stride, &y_v[row.v * d_n_w], d_n_w);
            for (std::size_t j = 0; j <= i; ++j)
                normal.at(i, j) +=
                    u_gram[row.u * factors + terms[j].u] * v_gram[terms[j].v * factors + row.v];
        }
        if (!static_gains || t + 1 == d_blocks) {
            normal.eliminate_gains(ridge);
            normal.add_to(fit);
        }
    }

    fit.residual.assign(y, y + frame_size());
    for (std::size_t t = 0; t < d_blocks; ++t) {
        for (std::size_t k = 0; k < pairs; ++k) {
            const Complex gain = fit.gains[(static_gains ? 0 : t * pairs) + k];
            const Complex* v = &sent[2 * k * v_stride + t * d_n_x];
            for (std::size_t i = t * d_n_w; i < (t + 1) * d_n_w; ++i) {
                const Complex weight = -gain * heard[2 * k * u_stride + i];
                add_scaled<true>(&fit.residual[i * d_n_x], weight, v, d_n_x);
            }
        }
    }
    fit.misfit = energy(fit.residual.data(), frame_size());
    return fit;
}

bool BeamPairs::apart(const Reals& sines, double separation) const
{
    for (std::size_t i = 0; i < sines.size(); i += 2) {
        for (std::size_t j = 0; j < i; j += 2) {
            double distance = 0;
            for (std::size_t axis = 0; axis < 2; ++axis) {
                const Reals& slopes = d_slopes[axis];
                const double spacing = slopes.size() > 1 ? slopes[1] / (2 * M_PI) : 0;
                const double turns = (sines[i + axis] - sines[j + axis]) * spacing;
                distance += squared((turns - std::rint(turns)) * slopes.size());
            }
            if (distance < separation * separation)
                return false;
        }
    }
    return true;
}

PairsFit BeamPairs::refine(const Complex* y, const Reals& sines, const Settings& settings) const
{
    const auto fit_at = [&](const Reals& at) {
        return fastest([&] { return evaluate(y, at, settings.static_gains); });
    };
    PairsFit fit = fit_at(sines);
    double damping = FIRST_DAMPING;
    for (int count = 0; count < settings.max_steps; ++count) {
        const Reals step = damped_step(fit, damping);
        if (!(dot(step, fit.gradient) > settings.enough * fit.misfit))
            break;
        Reals next = fit.sines;
        for (std::size_t k = 0; k < next.size(); ++k) {
            const double most = M_PI / or_one(d_slopes[k % 2].back());
            next[k] += std::clamp(step[k], -most, most);
        }
        if (apart(next, settings.separation)) {
            PairsFit trial = fit_at(next);
            if (trial.misfit < fit.misfit) {
                fit = std::move(trial);
                damping /= 10;
                continue;
            }
        }
        damping = std::max(10 * damping, std::sqrt(damping));
    }
    return fit;
}

} // namespace risce
