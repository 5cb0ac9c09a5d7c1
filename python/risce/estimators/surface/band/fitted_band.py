# SPDX-License-Identifier: GPL-3.0-or-later
"""A wideband fit in the user's units: its paths, its channel and its errors."""

import numpy as np

from ....model.numerics import decibels, energy_of, squared
from ...paths.wavefronts import SLOPES, TERMS
from .arrivals import arrivals
from .band import Band
from .band_channel import BandChannel
from .readings import Samples
from .robust_fit import BandExplanation
from .scattering import fit_scattering

_HARMFUL_ERROR, _JAMMED_WEIGHT = 0.1, 0.5  # the first is of the swing's power
_RIVALS, _RIVAL_SHARE = 3, 0.25  # the second is of the strongest path's power
_MOST_LEVERAGE = 0.9  # a subcarrier with a few points fits them exactly, which shows nothing


class FittedBand:
    """Paths are in order of power, and frequencies in rising order.

    Args:
        level: what the readings were divided by.

    Attributes:
        measured: which frequencies had readings. ``middle`` is the index of one near the middle.
        jammed: those that are far noisier than the rest, and whose static term is too unsure.
        relative_delays: whether the delays count from the static path's, as no clock was shared.
    """

    def __init__(self, band: Band, found: BandExplanation, level: float) -> None:
        assert found.paths is not None
        read, (fitted_phases, fit, (phases, curved, slope_errors, _)) = found.read, found.paths
        self.measured = read.counts > 0
        live = np.flatnonzero(self.measured)
        self.middle = int(live[np.abs(live - band.reference).argmin()])
        self.curved = bool(curved.any())
        static_errors = squared(fit.residual).sum(axis=0) / np.maximum(read.counts, 1) ** 2
        harmful = static_errors > _HARMFUL_ERROR * energy_of(fit.reflected) / fit.reflected.size
        self.jammed = harmful & (read.weights < _JAMMED_WEIGHT)

        errors, noise, mean = fit.residual, fit.noise_power, fit.mean
        if scatter := fit_scattering(band, read, fit):
            seen = band.element_gains(fitted_phases, fit.gains) + scatter.gains
            before = (fit.samples - fit.predicted) * read.present
            left = (before - scatter.explained) * read.present
            mean = mean - scatter.explained[read.kept].mean(axis=0)
            errors = left + scatter.pull * read.present
            # The geometric mean of the errors in and out of the fit estimates the noise.
            noise *= abs(np.vdot(left, errors)) / energy_of(before)
        else:
            seen = band.element_gains(phases, fit.gains)
        self.noise_power = max(noise / read.noise_share, 1e-14) * level**2
        errors = errors / (1 - np.minimum(fit.leverage, _MOST_LEVERAGE))
        # Each wavefront's own parameters were fitted to the soundings that test it.
        parameters = sum(TERMS if bent else SLOPES for bent in curved) / len(curved)
        unpulled = max(1 - parameters / 2 / read.kept.sum(), 0.25)
        missed, varied = (_weighted(each, read.weights) for each in (errors, fit.swing))
        self.holdout_db = decibels(missed / unpulled**2 / (varied or 1.0))

        # Beside a static path that has echoes, gains without absolute phases show false delays.
        self.relative_delays = type(read) is not Samples
        order, self.delays, self.powers = arrivals(
            band, fit, read.weights, not self.relative_delays
        )
        self._gains = fit.gains
        self.sines = band.fronts.sines(phases[order])
        self.sine_errors = band.fronts.sines(slope_errors[order[0]])
        self.gain = level * band.path_gain(phases[order[0]], fit.gains[self.middle, order[0]])
        cascade, static = band.on_surface(seen, mean)

        scale = np.full(len(static), level, complex)
        if self.relative_delays:
            origin = band.grid.strongest(mean[None])[0]
            self.delays = band.grid.difference(self.delays, origin)
            scale = level * band.grid.spectra(-origin)
        cascade, static = cascade * scale[:, None], static * scale
        cascade[~self.measured], static[~self.measured] = np.nan, np.nan
        self.channel = BandChannel(band.hz, cascade, static, band.surface, band.states)

    def strong_gains(self, served: np.ndarray) -> np.ndarray:
        """Return the gains, [paths, served], of the paths that a pattern might best point along."""
        powers = squared(self._gains[served]).sum(axis=0)
        paths = np.argsort(-powers)[:_RIVALS]
        return self._gains[served].T[paths[powers[paths] >= _RIVAL_SHARE * powers.max()]]


def _weighted(values: np.ndarray, weights: np.ndarray) -> float:
    return float(squared(values).sum(axis=0) @ weights)
