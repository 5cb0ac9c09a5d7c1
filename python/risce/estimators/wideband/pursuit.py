# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds paths to a wideband fit, each found at the delay where the rest is strongest."""

import math
from typing import NamedTuple

import numpy as np

from ...model.numerics import energy_of, squared
from ..surface.wavefronts import SLOPES
from ..thresholds import ECHO_FALSE_ALARMS
from .band import Band
from .delays import combined, stands_out
from .gains import GainFit
from .readings import Samples
from .refinement import Refinement, refine
from .wavefront_search import WavefrontSearch

MAX_PATHS = 6
_PATTERNS_PER_PATH = 5
_DELAYS_TRIED = 2  # for each further path
# A delay is searched if it holds the first share of the swing, or the second of what the paths
# leave above the noise. The many weak echoes of a room cost time, and do not change the pattern.
_SHARE_OF_SWING, _SHARE_OF_REST = 0.05, 0.4
_NEGLIGIBLE, _ROUNDING = 1e-3, 1e-6  # of the swing
_ALIAS_COST = 2.0  # in nats
_MAX_POLISHES = 8
_WORTHWHILE = 0.1  # of the misfit: a polish that promises less is not made


class BandPaths(NamedTuple):
    """``fit`` holds for ``phases``, [paths, TERMS]. ``refined`` is one small step further."""

    phases: np.ndarray
    fit: GainFit
    refined: Refinement


class BandPursuit:
    """For one frame's readings, which hold ``patterns`` distinct patterns."""

    def __init__(self, band: Band, read: Samples, patterns: int) -> None:
        self._band, self._read, self._patterns = band, read, patterns
        self._search = WavefrontSearch(band.fronts, read.kept)

    def __call__(self, first: np.ndarray, mirrored: bool) -> BandPaths:
        """Start from one wavefront, or from its mirror image if that may be the true one."""
        band = self._band
        starts = [each for sign in (1, -1)[: 1 + mirrored] for each in self._starts(sign * first)]
        first, fit = min(starts, key=lambda each: each[1].misfit)
        if (alias := self._best_alias(first, fit.swing, fit.noise_power)) is not first:
            first, fit = alias, self._fitted(band.responses(alias[None]), fit.samples)
        phases, fit, _ = paths = self._polished(first[None], fit)
        while len(phases) < min(MAX_PATHS, self._patterns // _PATTERNS_PER_PATH):
            if (further := self._further(fit)) is None:
                break
            phases = np.vstack([phases, further])
            fit = self._fitted(np.hstack([fit.responses, band.responses(phases[-1:])]), fit.samples)
        return paths if fit is paths.fit else self._polished(phases, fit)

    def mirror_image(self, paths: BandPaths) -> BandPaths:
        """Return the paths with the opposite directions and delays, which give the same powers."""
        responses = self._band.responses(-paths.phases)
        fit = GainFit(self._band, self._read, responses, paths.fit.samples.conj())
        return BandPaths(-paths.phases, fit, paths.refined._replace(phases=-paths.refined.phases))

    def _starts(self, phases: np.ndarray) -> list[tuple[np.ndarray, GainFit]]:
        phases = self._band.principal(phases)
        responses = self._band.responses(phases[None])
        starts = self._read.starts(responses[:, 0].T)
        return [(phases, self._fitted(responses, samples, first=True)) for samples in starts]

    def _fitted(self, responses: np.ndarray, samples: np.ndarray, first: bool = False) -> GainFit:
        read = self._read
        fit = GainFit(self._band, read, responses, samples)
        for _ in range(read.rounds if first or read.drifted or read.rounds > 1 else 0):
            if (samples := read.completed(fit.predicted)) is not fit.samples:
                fit = GainFit(self._band, read, responses, samples)
        return fit

    def _further(self, fit: GainFit) -> np.ndarray | None:
        band, read = self._band, self._read
        weights = (read.weights * band.focuses[0]).astype(np.float32)
        profile = band.grid.profile(fit.residual * weights)
        delays, heights = band.grid.peaks(profile, _DELAYS_TRIED)
        freedom = self._patterns - 1 - fit.responses.shape[1]
        clear, floor = stands_out(profile, heights, freedom)
        swing = squared(fit.swing).sum(axis=0) @ weights * weights.sum()
        rest = (profile.mean() - floor) * weights.sum() ** 2 / (weights @ weights)
        least = max(min(_SHARE_OF_SWING * swing, _SHARE_OF_REST * rest), _NEGLIGIBLE * swing)
        for delay in delays[clear & (heights - floor > least)]:
            samples = combined(fit.residual, read.present, band.grid.spectra(delay) * weights)
            found, log_alarms = self._search(samples, freedom)
            if log_alarms < math.log(ECHO_FALSE_ALARMS):
                return self._best_alias(band.principal(found), fit.residual, fit.noise_power)
        return None

    def _polished(self, phases: np.ndarray, fit: GainFit) -> BandPaths:
        """Refine the wavefronts and fit their gains in turn, while that is worth it."""
        band, read, freedom = self._band, self._read, self._patterns - 1 - len(phases)
        refined = refine(band, read, phases, fit, freedom)
        for _ in range(_MAX_POLISHES):
            least = _WORTHWHILE / read.rounds * max(fit.misfit, _ROUNDING * energy_of(fit.swing))
            if refined.promised < least:
                break
            better = self._fitted(band.responses(refined.phases), fit.samples)
            if better.misfit > fit.misfit:
                return BandPaths(phases, fit, refined._replace(phases=phases))
            phases, fit = refined.phases, better
            refined = refine(band, read, phases, fit, freedom)
        return BandPaths(phases, fit, refined)

    def _best_alias(self, phases: np.ndarray, values: np.ndarray, noise_power: float) -> np.ndarray:
        """Choose among grating lobes, which squint at different rates. Each has its best delay."""
        band, weights = self._band, self._read.weights
        for axis in range(SLOPES):
            if len(aliases := band.aliases(phases, axis)) == 1:
                continue
            responses = band.responses(aliases)
            spectra = (responses.conj() @ values.T[..., None])[..., 0].T * weights
            energies = weights @ squared(responses).sum(axis=2) + 1e-30
            scores = band.grid.powers(spectra).max(axis=1) / energies / noise_power
            if scores.max() > scores[0] + _ALIAS_COST:
                phases = aliases[scores.argmax()]
        return phases
