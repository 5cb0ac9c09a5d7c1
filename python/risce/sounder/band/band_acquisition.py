# SPDX-License-Identifier: GPL-3.0-or-later
"""Acquisition from sweeps: the searches find a wavefront, and the whole band gives the answer."""

import math

import numpy as np

from ...estimators.result import Result
from ...estimators.surface.band.band_channel import state_drift
from ...model.numerics import decibels, energy_of, squared
from ..aperture import Aperture
from ..estimate import Estimate
from ..search import echoes
from ..search.acquisition import Acquisition
from ..search.grid import Grid
from ..search.suspects import Suspect
from ..search.trial import Answer
from . import band_fit
from .band_history import BandHistory
from .sweeps import SoundedBand, Sweep


class BandAcquisition(Acquisition):
    history: BandHistory
    first_joint_fit = 32  # it sees paths that no one tone shows
    good_enough_db = 0.08  # the band leaves few echoes beside the path, so its fit can be this good

    def __init__(
        self,
        band: SoundedBand,
        aperture: Aperture,
        grids: dict[bool, Grid],
        budget: int,
        rng: np.random.Generator,
        former: Estimate | None = None,
    ) -> None:
        super().__init__(aperture, grids, budget, rng, former)
        self._band = band
        self.history = BandHistory(aperture, budget, band, self._grids[False])
        self._pursued: Estimate | None = None  # the answer before the last round of echoes

    def report(self, result: Result, reading: complex = math.nan) -> Result:
        """Add the wideband fields to a valid result. ``reading`` is its pattern's, if known."""
        band = self._band
        if result.control is None:
            return result
        result.control = band.omega(result.control if result.states is None else result.states)
        if result.band_channel is not None:
            result.response = result.band_channel.response(result.control).astype(complex)
            power = np.nanmean(squared(result.response[band.subcarriers.served]))
            result.snr_db = decibels(float(power) / (result.noise_power or 1.0))
            return result
        # A channel in motion has no fit over the band, only the one path and the sweep just made.
        result.frequency_hz, result.path_powers_db = band.tuned.frequency_hz, [0.0]
        if band.carrier.states and result.cascade is not None and result.static is not None:
            states = np.array([band.tuned.states]), np.array(band.carrier.states)
            (offset,), (scale,) = state_drift(*states)
            result.static += complex(offset * result.cascade.sum())
            result.cascade = result.cascade * scale
        for name in ("sin_diff", "sin_diff_vertical"):
            if (sine := getattr(result, name)) is not None:
                setattr(result, f"path_{name}", [sine])
        if isinstance(reading, Sweep):
            result.response = reading.values.astype(complex)
        return result

    def _has_phases(self, reading: complex) -> bool:
        return True

    def _completed(self, estimate: Estimate | None) -> Estimate | None:
        if estimate is None or (estimate.moving and estimate.magnitudes):
            return estimate
        return self._as_estimate(self._fit_from(estimate), True)

    def _shortfall_db(self, answer: Answer, first: int, refitted: Estimate | None) -> float:
        """Take the lesser of two bounds. The searches' reading misses more than a fit of the band
        does, and that fit's error includes the noise, and echoes too late to join the beam."""
        stalled, self._pursued = answer.estimate is self._pursued, answer.estimate
        if stalled or refitted is None or refitted.fitted is None:
            return 0.0
        swing = energy_of(refitted.cascade) / len(refitted.cascade)
        loss = echoes.loss_db(refitted, swing * 10 ** ((refitted.fitted.holdout_db or 0) / 10))
        if self._found is None:
            return loss
        missed = super()._shortfall_db(self._found, first, refitted)
        return min(loss, missed - decibels((answer.size / self._found.size) ** 2))

    def _recurs(self, suspect: Suspect) -> bool:
        """A reading along a wrong tone is noise, so the sweeps themselves are compared too."""
        return super()._recurs(suspect) or self.history.latest_repeats(suspect.sounding)

    def _joint_result(self, magnitudes: bool) -> Result | None:
        if self.answer:
            return self._fit_from(self.answer.estimate)
        if len({pattern.tobytes() for pattern in self.history.patterns}) == 1:
            return None
        return band_fit.SweepFit(self._band, self.history).searching()

    def _as_estimate(self, result: Result | None, magnitudes: bool) -> Estimate | None:
        grid = self._grids[False]
        return band_fit.as_estimate(self._aperture, grid, self._band, self.history, result)

    def _fit_from(self, estimate: Estimate) -> Result:
        coherent = not (estimate.magnitudes or self.history.tone.in_powers)
        fit = band_fit.SweepFit(self._band, self.history)
        return fit.starting_from(self._aperture.wavefront(estimate.phases), coherent)
