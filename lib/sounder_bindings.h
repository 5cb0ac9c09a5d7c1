// SPDX-License-Identifier: GPL-3.0-or-later
// The Python side of the sounder.
//
// These calls take a fraction of a millisecond, less than winning the GIL back may, so they keep
// it.
#pragma once

#include "binding_tools.h"
#include "imm_filter.h"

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

ImmFilter view(Changed& states, Changed& covariances, Changed& weights)
{
    const std::size_t count = weights.size();
    data_of(states, count * ImmFilter::SIZE);
    data_of(covariances, count * ImmFilter::SQUARE);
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
                                          double outlying)
{
    ImmFilter bank = view(states, covariances, weights);
    const Complex* each = data_of(sums, bank.count * (1 + ImmFilter::TERMS));
    return bank.correct(each, data_of(fadings, bank.count), size, noise, outlying);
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
    ImmFilter bank = view(states, covariances, weights);
    bank.predict(data_of(transitions, bank.count * bank.count),
                 data_of(speeds_up, bank.count * bank.count),
                 data_of(dynamics, bank.count * ImmFilter::SQUARE),
                 data_of(changes, bank.count * ImmFilter::SIZE),
                 data_of(entering, bank.count * ImmFilter::SIZE));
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
}

} // namespace
} // namespace risce
