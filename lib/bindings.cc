// SPDX-License-Identifier: GPL-3.0-or-later
// The module gnuradio.risce._kernel. Methods that compute for long give up the GIL.
#include "beam_pairs.h"
#include "control.h"
#include "despreading.h"
#include "path_model.h"
#include "plane_wave.h"
#include "rank_one_scan.h"
#include "sounder_bindings.h"
#include "wavefront_scan.h"
#include "whitening.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace risce;

namespace {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Singles = Array<std::complex<float>>;

template <typename T>
std::vector<T> to_vector(const Array<T>& array)
{
    return std::vector<T>(array.data(), array.data() + array.size());
}

template <typename T>
Array<T> to_array(const std::vector<T>& values)
{
    return Array<T>(values.size(), values.data());
}

// All axes but the last become the rows.
template <typename Real>
Matrix<Real> to_matrix(const Array<std::complex<Real>>& array)
{
    if (array.ndim() < 2 || array.size() == 0)
        throw py::value_error("a matrix needs two axes and some values");
    const std::size_t columns = array.shape(array.ndim() - 1);
    return { array.data(), array.size() / columns, columns };
}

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

template <typename Function>
auto without_gil(Function compute)
{
    py::gil_scoped_release released;
    return compute();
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

PathModel make_path_model(const Array<Complex>& patterns,
                          const Array<double>& column,
                          const Array<double>& basis)
{
    return { to_vector(patterns), to_vector(column), to_vector(basis) };
}

// Takes the starts as rows, and returns the fits and their misfits likewise.
py::tuple refine_paths(const PathModel& model,
                       const Array<Complex>& data,
                       bool magnitudes,
                       const Array<double>& starts,
                       const Array<bool>& curved,
                       int max_steps,
                       double converged)
{
    const PathModel::Problem problem{ to_vector(data), magnitudes, to_vector(curved) };
    const std::size_t count = starts.shape(0), size = starts.shape(1);
    Array<double> fits({ count, size }), misfits(count);
    const double* in = starts.data();
    double *out = fits.mutable_data(), *misfit = misfits.mutable_data();
    without_gil([&] {
        for (std::size_t k = 0; k < count; ++k, in += size) {
            const auto fit = model.refine(problem, Reals(in, in + size), max_steps, converged);
            out = std::copy(fit.values.begin(), fit.values.end(), out);
            misfit[k] = fit.misfit;
        }
    });
    return py::make_tuple(fits, misfits);
}

Array<Complex> path_responses(const PathModel& model, const Array<double>& phases)
{
    const std::size_t count = phases.size() / PathModel::TERMS;
    Array<Complex> responses({ count, model.soundings() });
    for (std::size_t k = 0; k < count; ++k)
        model.respond(phases.data() + k * PathModel::TERMS, 0, false, responses.mutable_data(k));
    return responses;
}

Array<double> path_starts(const PathModel& model,
                          const Array<Complex>& residual,
                          const Array<double>& values,
                          const Array<double>& phases)
{
    if (std::size_t(residual.size()) != model.soundings())
        throw py::value_error("the residual does not fit the model");
    const std::size_t count = phases.size() / PathModel::TERMS;
    Array<double> rows({ count, values.size() + PathModel::PER_PATH });
    for (std::size_t k = 0; k < count; ++k) {
        const double* path = phases.data() + k * PathModel::TERMS;
        const Complex gain = model.matched_gain(residual.data(), path);
        double* out = std::copy_n(values.data(), values.size(), rows.mutable_data(k));
        out[0] = gain.real(), out[1] = gain.imag();
        std::copy_n(path, PathModel::TERMS, out + 2);
    }
    return rows;
}

py::tuple path_influence(const PathModel& model,
                         const Array<Complex>& data,
                         bool magnitudes,
                         const Array<double>& values,
                         const Array<bool>& curved)
{
    const auto found =
        model.influence({ to_vector(data), magnitudes, to_vector(curved) }, to_vector(values));
    return py::make_tuple(
        to_array(found.residual), to_array(found.leverage), to_array(found.variances));
}

WavefrontScan make_wavefront_scan(std::size_t rows,
                                  std::size_t columns,
                                  std::size_t grid_rows,
                                  std::size_t grid_columns)
{
    if (!rows || !columns || !grid_rows || !grid_columns)
        throw py::value_error("the surface and the grid must not be empty");
    return { { rows, columns }, { grid_rows, grid_columns } };
}

Array<float>
wavefront_spectra(const WavefrontScan& scan, const Singles& image, const Singles& dechirps)
{
    if (std::size_t(image.size()) != scan.surface().size() || dechirps.size() % image.size())
        throw py::value_error("the image or the dechirps do not fit the surface");
    const std::size_t curvatures = dechirps.size() / image.size();
    Array<float> powers({ curvatures, scan.grid().rows, scan.grid().columns });
    float* out = powers.mutable_data();
    without_gil([&] { scan.spectra(image.data(), dechirps.data(), curvatures, out); });
    return powers;
}

Array<float> wavefront_scores(const WavefrontScan& scan,
                              const Array<Complex>& samples,
                              const Singles& images,
                              const Singles& dechirps,
                              const Array<float>& energies,
                              const Array<long>& chosen)
{
    const auto among = to_vector(chosen);
    const long elements = scan.surface().size(), curvatures = dechirps.size() / elements;
    const auto unknown = [&](long curvature) { return curvature < 0 || curvature >= curvatures; };
    if (images.size() != samples.size() * elements ||
        energies.size() != curvatures * long(scan.grid().size()) ||
        std::any_of(among.begin(), among.end(), unknown))
        throw py::value_error("the samples and the tables do not fit together");
    Array<float> scores({ among.size(), scan.grid().rows, scan.grid().columns });
    scan.scores(to_vector(samples),
                { images.data(), dechirps.data(), energies.data() },
                among,
                scores.mutable_data());
    return scores;
}

Array<py::ssize_t>
wavefront_peaks(const WavefrontScan& scan, const Array<float>& scores, std::size_t count)
{
    if (!scores.size() || scores.size() % scan.grid().size())
        throw py::value_error("the scores do not fit the grid");
    const auto found = scan.peaks(scores.data(), scores.size() / scan.grid().size(), count);
    return to_array(std::vector<py::ssize_t>(found.begin(), found.end()));
}

Array<long> best_corners_of(const Array<Complex>& cascade,
                            Complex fixed,
                            const Array<Complex>& corners,
                            const Array<double>& boundaries)
{
    return to_array(
        best_corners(to_vector(cascade), fixed, to_vector(corners), to_vector(boundaries)));
}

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

} // namespace

PYBIND11_MODULE(_kernel, module)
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
    py::class_<PathModel>(module, "PathModel")
        .def(py::init(&make_path_model))
        .def("refine", &refine_paths)
        .def("responses", &path_responses)
        .def("starts", &path_starts)
        .def("influence", &path_influence);
    py::class_<WavefrontScan>(module, "WavefrontScan")
        .def(py::init(&make_wavefront_scan))
        .def("spectra", &wavefront_spectra)
        .def("scores", &wavefront_scores)
        .def("peaks", &wavefront_peaks);
    py::class_<Despreading>(module, "Despreading")
        .def(py::init(&make_despreading))
        .def("spectra", &symbol_spectra)
        .def("delays", &symbol_delays);
    module.def("best_corners", &best_corners_of);
    bind_sounder(module);
    module.def("cholesky_whitening", &whiten);
    module.def("instruction_set", [] { return use_avx2 ? "AVX2" : "baseline"; });
    module.def("use_baseline", [] { use_avx2 = false; });
}
