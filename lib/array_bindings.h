// SPDX-License-Identifier: GPL-3.0-or-later
// The Python side of the estimator between arrays.
#pragma once

#include "beam_pairs.h"
#include "binding_tools.h"
#include "plane_wave.h"
#include "rank_one_scan.h"
#include "whitening.h"

namespace risce {
namespace {

BeamGrid to_grid(const Array<Complex>& beams, std::size_t sines)
{
    if (beams.ndim() != 3 || beams.size() == 0 || sines == 0)
        throw py::value_error("beams are [block, beam, antenna], and a grid needs some sines");
    return BeamGrid(beams.data(), beams.shape(0), beams.shape(1), beams.shape(2), sines);
}

template <typename Model>
const Complex* frame_for(const Model& model, const Array<Complex>& y)
{
    if (static_cast<std::size_t>(y.size()) != model.frame_size())
        throw py::value_error("the frame does not fit the model");
    return y.data();
}

PlaneWave make_plane_wave(const Array<Complex>& listening,
                          const Array<Complex>& sending,
                          const Array<Complex>& patterns,
                          const std::array<Array<double>, PlaneWave::AXES>& slopes,
                          double samples)
{
    return {
        to_matrix(listening),
        to_matrix(sending),
        to_matrix(patterns),
        { to_vector(slopes[0]), to_vector(slopes[1]), to_vector(slopes[2]), to_vector(slopes[3]) },
        samples
    };
}

py::tuple refine_plane_wave(const PlaneWave& model,
                            const Array<Complex>& y,
                            const Array<double>& sines,
                            int max_steps,
                            double converged,
                            double rounding)
{
    const Complex* frame = frame_for(model, y);
    const Reals start = to_vector(sines);
    if (start.size() != PlaneWave::AXES)
        throw py::value_error("a path has four sines");
    const PathFit fit =
        without_gil([&] { return model.refine(frame, start, max_steps, converged, rounding); });
    return py::make_tuple(to_array(fit.sines),
                          fit.gain,
                          fit.explained,
                          to_array(fit.gradient),
                          to_array(fit.step),
                          to_array(fit.variances),
                          to_array(fit.correlations),
                          to_array(fit.energies),
                          to_array(fit.residuals),
                          fit.free_gains,
                          fit.one_beam);
}

BeamPairs make_beam_pairs(const Array<Complex>& listening,
                          const Array<Complex>& sending,
                          const std::array<Array<double>, 2>& slopes)
{
    return { to_matrix(listening),
             to_matrix(sending),
             { to_vector(slopes[0]), to_vector(slopes[1]) },
             static_cast<std::size_t>(listening.shape(0)) };
}

py::tuple refine_beam_pairs(const BeamPairs& model,
                            const Array<Complex>& y,
                            const Array<double>& sines,
                            bool static_gains,
                            int max_steps,
                            double enough,
                            double separation)
{
    const Complex* frame = frame_for(model, y);
    if (sines.ndim() != 2 || sines.shape(0) == 0 || sines.shape(1) != 2)
        throw py::value_error("each pair of beams has two sines");
    const Reals start = to_vector(sines);
    const PairsFit fit = without_gil([&] {
        return model.refine(frame, start, { static_gains, max_steps, enough, separation });
    });
    const py::ssize_t pairs = sines.shape(0), groups = fit.gains.size() / pairs;
    return py::make_tuple(
        Array<double>({ pairs, py::ssize_t(2) }, fit.sines.data()),
        Array<Complex>({ groups, pairs }, fit.gains.data()),
        Array<Complex>({ groups, pairs, pairs }, fit.covariances.data()),
        Array<Complex>(std::vector(y.shape(), y.shape() + y.ndim()), fit.residual.data()),
        fit.misfit);
}

py::tuple whiten(const Array<Complex>& w)
{
    if (w.ndim() != 3 || w.size() == 0)
        throw py::value_error("the combiners are [block, antenna, combiner]");
    const py::ssize_t blocks = w.shape(0), antennas = w.shape(1), size = w.shape(2);
    Array<Complex> inverses({ blocks, size, size });
    Complex* out = inverses.mutable_data();
    const double pivot_ratio =
        without_gil([&] { return cholesky_whitening(w.data(), blocks, antennas, size, out); });
    return py::make_tuple(inverses, pivot_ratio);
}

RankOneScan make_rank_one_scan(const Array<Complex>& sending,
                               const Array<Complex>& listening,
                               const Singles& gains,
                               const std::array<std::size_t, 4>& points,
                               std::size_t cells_in_lobe)
{
    if (gains.ndim() != 2 || gains.size() == 0)
        throw py::value_error("the patterns' gains are [block, candidate]");
    return { to_grid(sending, points[0]),
             to_grid(listening, points[1]),
             SurfaceGrid(gains.data(), gains.shape(0), gains.shape(1), points[2], cells_in_lobe) };
}

py::tuple scan(const RankOneScan& start, const Array<Complex>& y)
{
    const Complex* frame = frame_for(start, y);
    const Scan found = without_gil([&] { return start.scan(frame); });
    return py::make_tuple(to_array(found.peaks), found.rank_one, found.runner_up);
}

void bind_array(py::module_& module)
{
    py::class_<PlaneWave>(module, "PlaneWave")
        .def(py::init(&make_plane_wave))
        .def("refine", &refine_plane_wave);
    py::class_<BeamPairs>(module, "BeamPairs")
        .def(py::init(&make_beam_pairs))
        .def("refine", &refine_beam_pairs);
    py::class_<RankOneScan>(module, "RankOneScan")
        .def(py::init(&make_rank_one_scan))
        .def("scan", &scan)
        .def("coverage", [](const RankOneScan& grids) { return to_array(grids.coverage()); });
    module.def("cholesky_whitening", &whiten);
}

} // namespace
} // namespace risce
