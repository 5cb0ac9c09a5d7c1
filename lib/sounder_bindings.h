// SPDX-License-Identifier: GPL-3.0-or-later
// The Python side of the sounder.
//
// These calls take a fraction of a millisecond, less than winning the GIL back may, so they keep
// it.
#pragma once

#include "binding_tools.h"
#include "filter_bank.h"
#include "rival_fit.h"

namespace risce {
namespace {

using Changed = py::array_t<double, py::array::c_style>;

template <typename Values>
auto data_of(const Values& array, std::size_t size)
{
    if (static_cast<std::size_t>(array.size()) != size)
        throw py::value_error("the arrays do not fit together");
    return array.data();
}

template <typename T>
std::vector<T> copy_of(const Array<T>& array, std::size_t size)
{
    const T* first = data_of(array, size);
    return { first, first + size };
}

FilterBank view(Changed& states, Changed& covariances, Changed& weights)
{
    const std::size_t count = weights.size();
    data_of(states, count * FilterBank::SIZE);
    data_of(covariances, count * FilterBank::SQUARE);
    if (count == 0)
        throw py::value_error("a bank needs a filter");
    return { count, states.mutable_data(), covariances.mutable_data(), weights.mutable_data() };
}

std::pair<double, double> correct_filters(Changed states,
                                          Changed covariances,
                                          Changed weights,
                                          const Array<Complex>& sums,
                                          const Array<double>& fadings,
                                          double size,
                                          double noise,
                                          double wild)
{
    FilterBank bank = view(states, covariances, weights);
    const Complex* each = data_of(sums, bank.count * (1 + FilterBank::TERMS));
    return bank.correct(each, data_of(fadings, bank.count), size, noise, wild);
}

void predict_filters(Changed states,
                     Changed covariances,
                     Changed weights,
                     const Array<double>& transitions,
                     const Array<double>& speeds_up,
                     const Array<double>& dynamics,
                     const Array<double>& changes,
                     const Array<double>& entering)
{
    FilterBank bank = view(states, covariances, weights);
    bank.predict(data_of(transitions, bank.count * bank.count),
                 data_of(speeds_up, bank.count * bank.count),
                 data_of(dynamics, bank.count * FilterBank::SQUARE),
                 data_of(changes, bank.count * FilterBank::SIZE),
                 data_of(entering, bank.count * FilterBank::SIZE));
}

py::tuple descend_rivals(const Array<std::complex<float>>& centred,
                         const Array<float>& basis,
                         const Array<double>& times,
                         const Array<Complex>& readings,
                         bool magnitudes,
                         const Array<double>& starts,
                         const Array<double>& precisions,
                         double per_misfit,
                         const Array<double>& least_variances,
                         double longest_step,
                         int steps)
{
    constexpr std::size_t SIZE = RivalFit::SIZE;
    if (centred.ndim() != 2 || centred.size() == 0)
        throw py::value_error("the patterns need two axes and some values");
    const std::size_t soundings = centred.shape(0), elements = centred.shape(1);
    const std::size_t rivals = least_variances.size(), numbers = soundings * (magnitudes ? 1 : 2);
    const RivalFit fit{ { centred.data(), soundings, elements },
                        copy_of(basis, RivalFit::TERMS * elements),
                        copy_of(times, soundings),
                        copy_of(readings, soundings),
                        magnitudes,
                        longest_step };
    const double* start = data_of(starts, rivals * SIZE);
    const double* precision = data_of(precisions, rivals * SIZE * SIZE);

    Changed values({ rivals, SIZE }), residuals({ rivals, numbers });
    Changed jacobians({ rivals, SIZE, numbers });
    for (std::size_t h = 0; h < rivals; ++h, start += SIZE, precision += SIZE * SIZE) {
        const auto found = fit.descend(
            { start, start + SIZE }, precision, per_misfit, least_variances.data()[h], steps);
        std::copy(found.values.begin(), found.values.end(), values.mutable_data(h));
        std::copy(found.residual.begin(), found.residual.end(), residuals.mutable_data(h));
        std::copy(found.jacobian.begin(), found.jacobian.end(), jacobians.mutable_data(h));
    }
    return py::make_tuple(values, residuals, jacobians);
}

void bind_sounder(py::module_& module)
{
    // A converted copy would swallow the changes, so the first three arrays must fit as they are.
    const auto bind = [&](const char* name, auto function) {
        const auto exact = [](const char* argument) { return py::arg(argument).noconvert(); };
        const py::arg any;
        module.def(name,
                   function,
                   exact("states"),
                   exact("covariances"),
                   exact("weights"),
                   any,
                   any,
                   any,
                   any,
                   any);
    };
    bind("correct_filters", &correct_filters);
    bind("predict_filters", &predict_filters);
    module.def("descend_rivals", &descend_rivals);
}

} // namespace
} // namespace risce
