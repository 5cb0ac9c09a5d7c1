# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds paths to a wideband fit, each found at the delay where the rest is strongest."""

import math
from typing import NamedTuple

import numpy as np

from ....model.numerics import energy_of, squared
from ...paths.pursuit import MAX_PATHS
from ...paths.wavefronts import SLOPES
from ...thresholds import ECHO_FALSE_ALARMS
from ..model_selection import SurfaceFit
from .band import Band
from .delays import combined, stands_out
from .gains import GainFit
from .readings import Magnitudes, Samples
from .refinement import Refinement, refine

_PATTERNS_PER_PATH = 5  # its gain and slopes take two, which leaves three to test it
_DELAYS_TRIED = 2  # for each further path
# A delay is searched if it holds the first share of the swing, or the second of what the paths
# leave above the noise. The many weak echoes of a room cost time, and do not change the pattern.
# Less is enough where phases are taken from the fit, as every echo that it lacks spoils them.
_SHARE_OF_SWING, _SHARE_OF_REST = 0.08, 0.4
_NEGLIGIBLE, _ROUNDING = 1e-3, 1e-6  # of the swing
_NEARLY_ALL = 0.05  # of the swing: in a smaller rest, a path's own error could pass for an echo
_ALIAS_COST = 2.0  # nats by which a grating lobe must beat the one nearest to broadside
_MAX_POLISHES = 8  # bounds the time. Complex samples seldom need more than two
_WORTHWHILE = 0.15  # of the misfit: a polish that promises less is not made


class BandPaths(NamedTuple):
    """``fit`` holds for ``phases``, [paths, TERMS]. ``refined`` is one small step further."""

    phases: np.ndarray
    fit: GainFit
    refined: Refinement


class BandPursuit:
    """For one frame's readings, which hold ``patterns`` distinct patterns.

    ``narrowband`` is prepared for the soundings that are kept, and finds the path at one delay.
    """

    def __init__(self, band: Band, read: Samples, patterns: int, narrowband: SurfaceFit) -> None:
        self._band, self._read, self._patterns = band, read, patterns
        self._narrowband, self._mirrors = narrowband, narrowband.mirrors

    def __call__(self, first: np.ndarray) -> BandPaths:
        """Start from one wavefront, or from its mirror image if it was found without phases."""
        blind = self._mirrors and isinstance(self._read, Magnitudes)
        signs = (1,) if blind or self._read.rounds == 1 else (1, -1)
        paths = self._pursued([each for sign in signs for each in self._starts(sign * first)])
        # Where nothing tells the images apart, take the path that is longer than the static one.
        if blind and self._band.grid.difference(paths.fit.delays, 0)[paths.fit.powers.argmax()] < 0:
            return self._mirror_image(paths)
        return paths

    def _pursued(self, starts: list[tuple[np.ndarray, GainFit]]) -> BandPaths:
        band = self._band
        first, fit = min(starts, key=lambda each: each[1].misfit)
        if (alias := self._best_alias(first, fit.swing, fit.noise_power)) is not first:
            first, fit = alias, self._fitted(band.responses(alias[None]), fit.samples)
        phases, most = first[None], min(MAX_PATHS, self._patterns // _PATTERNS_PER_PATH)
        # The first search is rough where it saw a part of the band, or samples without phases.
        rough = len(band.focuses) > 1 or self._read.rounds > 1
        while True:
            paths = None
            if rough or fit.misfit < _NEARLY_ALL * energy_of(fit.swing):
                phases, fit, _ = paths = self._polished(phases, fit)
            if len(phases) >= most or (further := self._further(fit)) is None:
                return paths or self._polished(phases, fit)
            further, fit = self._added(further, fit)
            phases, rough = np.vstack([phases, further]), False

    def _mirror_image(self, paths: BandPaths) -> BandPaths:
        """Return the paths with the opposite directions and delays, which give the same powers."""
        responses = self._band.responses(-paths.phases)
        fit = GainFit(self._band, self._read, responses, paths.fit.samples.conj())
        return BandPaths(-paths.phases, fit, paths.refined._replace(phases=-paths.refined.phases))

    def _starts(self, phases: np.ndarray) -> list[tuple[np.ndarray, GainFit]]:
        phases = self._band.principal(phases)
        responses = self._band.responses(phases[None])
        starts = self._read.starts(responses[:, 0].T)
        return [(phases, self._fitted(responses, samples)) for samples in starts]

    def _added(self, phases: np.ndarray, fit: GainFit) -> tuple[np.ndarray, GainFit]:
        """Fit one more path. Beside a strong static path, its mirror image is nearly as good."""
        tried, lacks_phases = [], self._read.rounds > 1
        for each in (phases, -phases) if self._mirrors and lacks_phases else (phases,):
            responses = np.hstack([fit.responses, self._band.responses(each[None])])
            tried.append((each, self._fitted(responses, fit.samples)))
        return min(tried, key=lambda each: each[1].misfit)

    def _fitted(self, responses: np.ndarray, samples: np.ndarray) -> GainFit:
        read = self._read
        fit = GainFit(self._band, read, responses, samples)
        needs_completing = read.rounds > 1 or read.drifted
        if not needs_completing and responses.shape[1] == 1:
            needs_completing = bool(read.drift_from(samples, fit.predicted).terms)
        for _ in range(read.rounds if needs_completing else 0):
            fit = GainFit(self._band, read, responses, read.completed(fit.predicted))
        return fit

    def _further(self, fit: GainFit) -> np.ndarray | None:
        band, read = self._band, self._read
        weights = (read.weights * band.focuses[0]).astype(np.float32)
        profile = band.grid.profile(fit.residual * weights)
        delays, heights = band.grid.peaks(profile, _DELAYS_TRIED)
        spent = fit.responses.shape[1]
        clear, floor = stands_out(profile, heights, self._patterns - 1 - spent)
        total = float(weights.sum())
        swing = total * energy_of(fit.swing * np.sqrt(weights))
        rest = (profile.sum() / len(profile) - floor) * total**2 / (weights @ weights)
        least = min(_SHARE_OF_SWING * swing, _SHARE_OF_REST * rest) / read.rounds
        least = max(least, _NEGLIGIBLE * swing)
        for delay in delays[clear & (heights - floor > least)]:
            samples = combined(fit.residual, read.present, band.grid.spectra(delay) * weights)
            found, log_alarms = self._narrowband.strongest_path(samples[read.kept], spent)
            if log_alarms < math.log(ECHO_FALSE_ALARMS):
                return self._best_alias(band.principal(found), fit.residual, fit.noise_power)
        return None

    def _polished(self, phases: np.ndarray, fit: GainFit) -> BandPaths:
        """Refine the wavefronts and fit their gains in turn, while that is worth it."""
        band, read, freedom = self._band, self._read, self._patterns - 1 - len(phases)
        refined = refine(band, read, phases, fit, freedom)
        for _ in range(_MAX_POLISHES):
            least = _WORTHWHILE / read.rounds * max(fit.misfit, _ROUNDING * energy_of(fit.swing))
            if refined.promised.sum() < least:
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
