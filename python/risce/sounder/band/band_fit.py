# SPDX-License-Identifier: GPL-3.0-or-later
"""The wideband ``joint`` on a sounder's sweeps, and its channel for the trial and the tracker."""

from dataclasses import replace

import numpy as np

from ...estimators.result import Result
from ...estimators.sounding import Sounding
from ...estimators.surface.band.band import Band
from ...estimators.surface.band.detection import Detection, Detector, Verdict
from ...estimators.surface.band.joint import JointWideband
from ...estimators.surface.band.readings import Samples
from ...estimators.surface.band.robust_fit import LEAST_FOR_TIMING, RobustBandFit
from ...model.numerics import energy_of, squared
from ..aperture import Aperture
from ..estimate import FITTED_VARIANCE, Estimate
from ..search.grid import Grid
from .band_history import BandHistory
from .sweeps import SoundedBand

_ALIGNED_NOISE = 0.7  # packets count as unaligned if aligning them leaves less of the noise
_BEAM_ERROR = 0.01  # relative: no prediction of a beam is taken to be better


class _KnownPath(Detector):
    """Stands in for the search, which the sounder has made on fewer soundings than it needs."""

    wavefront: np.ndarray

    def __call__(self, read: Samples, again: bool = False) -> Detection:
        return Detection(True, self.wavefront)

    def verdict(self, found: Detection) -> Verdict:
        return Verdict()


class _GuidedFit(RobustBandFit):
    """Starts from a wavefront. With ``aligning``, each sweep has its own phase and timing."""

    def __init__(self, band: Band, wavefront: np.ndarray) -> None:
        known = _KnownPath(band)
        self._band, self.detect, known.wavefront = band, known, wavefront
        self.aligning = False

    def _screened(self, values: np.ndarray, present: np.ndarray) -> Samples:
        read = super()._screened(values, present)
        return self._as_packets(read) if self.aligning else read


class SweepFit(JointWideband):
    """Fits the usable sweeps of a history."""

    def __init__(self, band: SoundedBand, history: BandHistory) -> None:
        omega = band.omega(np.array(history.patterns))
        super().__init__(Sounding(omega, surface=band.carrier), band.subcarriers)
        self._warnings = []  # they are doubts about a codebook, which trying the answer settles
        self._scale = self._band.hz[self._band.reference] / band.tuned.frequency_hz
        self._sweeps = np.where(history.usable[: len(history), None], history.sweeps, np.nan)

    def searching(self) -> Result:
        sweeps = self._sweeps
        return self(sweeps) if np.iscomplexobj(sweeps) else self.from_magnitudes(sweeps)

    def starting_from(self, wavefront: np.ndarray, coherent: bool) -> Result:
        """``coherent`` says that the sweeps are known to share a phase and a timing."""
        self._explain = guided = _GuidedFit(self._band, self._scale * wavefront)
        result = self.searching()
        if coherent or not result.valid or np.isrealobj(self._sweeps):
            return result
        guided.aligning = np.isfinite(self._sweeps).any(axis=0).sum() >= LEAST_FOR_TIMING
        aligned = self.searching() if guided.aligning else self.from_magnitudes(abs(self._sweeps))
        better = (aligned.noise_power or np.inf) < _ALIGNED_NOISE * (result.noise_power or 0)
        return aligned if better else result


def as_estimate(
    aperture: Aperture, grid: Grid, band: SoundedBand, history: BandHistory, result: Result | None
) -> Estimate | None:
    """Combine the subcarriers along the beam's spectrum. What lies across it is the floor."""
    if result is None or result.band_channel is None or result.control is None:
        return None
    served = band.subcarriers.served & np.isfinite(result.band_channel.static)
    channel = replace(result.band_channel.part(served), surface=band.tuned)
    cascades, statics = channel.as_at_carrier
    pattern = result.control if result.states is None else result.states
    beam = cascades @ aperture.centred(pattern)
    if not beam.any():
        return None
    beam /= np.abs(beam).max()
    combining = beam.conj() / np.sqrt(energy_of(beam) * len(beam))
    cascade, static = aperture.from_physical(combining @ cascades, combining @ statics)

    indices, sizes = history.used(magnitudes=True)
    kept = ~np.isin(indices, result.outliers)
    unexplained = sizes[kept] ** 2 - squared(static + history.centred[indices[kept]] @ cascade)
    power = abs(static + cascade @ aperture.centred(pattern)) ** 2
    noise_power = (result.noise_power or 0) / len(beam) + unexplained.var() / (2 * power)
    gain, phases = grid.strongest_path(cascade)
    return Estimate(
        static=static,
        cascade=cascade,
        gain=gain,
        phases=phases,
        variances=FITTED_VARIANCE * (aperture.spreads > 0),
        noise_power=float(noise_power + _BEAM_ERROR**2 * power),
        magnitudes=True,
        floor=max(float(unexplained.mean()), 0.0),
        fitted=result,
    )
