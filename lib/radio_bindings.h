// SPDX-License-Identifier: GPL-3.0-or-later
// The Python side of the receiver.
#pragma once

#include "binding_tools.h"
#include "despreading.h"

namespace risce {
namespace {

Despreading make_despreading(const Array<Complex>& matched,
                             const Array<double>& turns,
                             const Array<double>& delays)
{
    return { to_vector(matched), to_vector(turns), to_vector(delays) };
}

Singles symbol_spectra(const Despreading& chirp,
                       const Singles& cut,
                       const Array<double>& positions,
                       double carrier,
                       double origin)
{
    if (cut.ndim() != 3 || cut.shape(0) != positions.size() || cut.shape(1) != Despreading::PERIOD)
        throw py::value_error("the windows are [symbol, sample, chain], with a position each");
    Singles bins({ cut.shape(0), cut.shape(2), py::ssize_t(Despreading::BINS) });
    chirp.spectra(
        cut.data(), cut.shape(2), to_vector(positions), carrier, origin, bins.mutable_data());
    return bins;
}

Array<double> symbol_delays(const Despreading& chirp, const Array<Complex>& summed)
{
    if (summed.ndim() != 3 || summed.shape(2) != Despreading::BINS || !summed.size())
        throw py::value_error("the spectra are [run, chain, bin]");
    Reals delays;
    for (py::ssize_t run = 0; run < summed.shape(0); ++run)
        delays.push_back(chirp.delay_of(summed.data(run), summed.shape(1)));
    return to_array(delays);
}

void bind_radio(py::module_& module)
{
    py::class_<Despreading>(module, "Despreading")
        .def(py::init(&make_despreading))
        .def("spectra", &symbol_spectra)
        .def("delays", &symbol_delays);
}

} // namespace
} // namespace risce
