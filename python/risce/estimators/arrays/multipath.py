# SPDX-License-Identifier: GPL-3.0-or-later
"""Several paths between arrays: pairs of beams first, then what the surface does for each pair."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.numerics import decibels, energy_of, floored
from ..detection import log_false_alarms, search_extent
from ..result import Result
from ..result_from_fit import found, not_found
from ..surface.model_selection import SurfaceChannel, SurfaceFit
from .fitted_channel import FittedChannel
from .hypothesis_tests import SINGLE_PRECISION, ArrayProblem
from .plane_wave import PathFit

MAX_BEAM_PAIRS = 8
_FAINT = 1e-3  # of the strongest pair's swing: weaker ones cannot change the design
_ROUNDS = 2
# A plane wave stands if random gains match it this seldom: alone, or beside other pairs of beams.
_PLAUSIBLE_ALONE, _PLAUSIBLE = math.log(0.002), math.log(0.02)
_CLOSE = 0.9  # it also stands with this share of the gains, which is all that a few blocks can show
_LEAST_PREDICTED = 0.1  # of the swing of all pairs
UNFOLLOWED = (
    "the signal does not follow the patterns and beams: it bypasses the surface, is incoherent, "
    "or has a conjugate or an axis the other way round"
)


class _Pair(NamedTuple):
    """A pair of beams, and its samples with a free gain in each block."""

    fit: PathFit
    samples: np.ndarray


class Multipath:
    """Free gains take each pair of beams out of the others' way, whatever its wavefront is."""

    def __init__(self, problem: ArrayProblem) -> None:
        self._problem = problem
        self._surface_extents = search_extent(problem.sounding.sizes[2:])
        per_block = problem.model.samples // problem.sounding.shape[0]
        self._most_pairs = min(MAX_BEAM_PAIRS, per_block // 3)

    def __call__(
        self, white: np.ndarray, varying: np.ndarray, first: PathFit, misfits: bool
    ) -> Result | None:
        """Return the result, or None if ``first`` turns out to be alone and a plane wave."""
        problem = self._problem
        pairs, residual = self._beam_pairs(white, varying, first)
        if len(pairs) == 1 and not misfits:
            return None
        fits = [pair.fit for pair in pairs]
        swings = [_swing(fit) for fit in fits]
        plausible = _PLAUSIBLE if len(pairs) > 1 else _PLAUSIBLE_ALONE
        surfaces = [self._surface(fit, residual, _FAINT * max(swings), plausible) for fit in fits]
        kept = [(fit, s) for fit, s in zip(fits, surfaces, strict=True) if s.detected]
        kept.sort(key=lambda both: -abs(both[1].gain))
        noise = surfaces[0].noise_power
        if problem.spare >= problem.gains / 2:
            total = energy_of(varying)
            noise = problem.model.noise_power(
                total, total - energy_of(residual), 2 * problem.gains * len(pairs)
            )
        # Each pair has its chance to pass by luck, so those that pass must also carry the swing.
        predicted = sum(_swing(fit) * max(0, 1 - 10 ** (s.holdout_db / 10)) for fit, s in kept)
        if not kept or predicted < _LEAST_PREDICTED * sum(swings):
            return not_found(problem.sounding, first.sines.tolist(), noise, UNFOLLOWED)

        fit, surface = kept[0]
        paths = sum(surface.paths for _, surface in kept)
        return found(
            problem.sounding,
            self._channel(white, fits, surfaces, kept).best_link(problem.sounding.surface),
            [*fit.sines[:2].tolist(), *surface.sines],
            surface.gain,
            noise,
            errors=[*np.sqrt(np.abs(fit.variances[:2]) * noise / 2).tolist(), *surface.errors],
            paths=paths,
            curved=any(surface.curved for _, surface in kept),
            holdout_db=problem.holdout_db(
                1 - predicted / (sum(swings) + energy_of(residual)), paths
            ),
        )

    def _beam_pairs(
        self, white: np.ndarray, varying: np.ndarray, first: PathFit
    ) -> tuple[list[_Pair], np.ndarray]:
        """Peel off pairs while they stand out, then fit each again without the others."""
        problem = self._problem
        pairs = [self._pair(varying, first)]
        residual = varying - pairs[0].samples
        faint = max(_FAINT * _swing(pairs[0].fit), SINGLE_PRECISION * first.free_gains)
        while len(pairs) < self._most_pairs and (left := energy_of(residual)) > faint:
            fit, _ = problem.search(residual, left)
            stands = problem.stands_out(fit, left) or problem.misfits(fit, left, False)
            if not stands or fit.free_gains < faint:
                break
            pairs.append(self._pair(residual, fit))
            residual = residual - pairs[-1].samples
            faint = max(faint, _FAINT * _swing(pairs[-1].fit))
        for round_ in range(_ROUNDS * (len(pairs) > 1)):
            residual = problem.without_static(white - sum(pair.samples for pair in pairs))
            for k, pair in enumerate(pairs):
                alone = residual + pair.samples
                if round_ == 0:  # the others may have pushed it on to a wrong lobe
                    pairs[k] = self._pair(alone, problem.search(alone, energy_of(alone))[0])
                else:
                    pairs[k] = self._pair(alone, problem.model.refine(alone, pair.fit.sines))
                residual = alone - pairs[k].samples
        return pairs, residual

    def _pair(self, y: np.ndarray, fit: PathFit) -> _Pair:
        if fit.explained < _CLOSE * fit.free_gains:
            fit = self._problem.model.refine_beams(y, fit)
        gains = fit.correlations / floored(fit.energies)
        return _Pair(fit, self._problem.model.samples_of(fit.sines, gains))

    def _surface(
        self, fit: PathFit, residual: np.ndarray, negligible: float, plausible: float
    ) -> SurfaceChannel:
        """Return the pair's plane wave, or the richer model if its gains call for that."""
        problem = self._problem
        total = energy_of(residual) + fit.free_gains
        if fit.free_gains - fit.explained > negligible and problem.misfits(fit, total, True):
            precision = floored(fit.energies)
            rich = self._surface_fit(fit.correlations / precision, precision)
            share = fit.explained / fit.free_gains
            chance = log_false_alarms(share, problem.gains, self._surface_extents)
            stands = fit.free_gains - fit.explained < _swing(fit) and (
                chance < plausible or share > _CLOSE
            )
            if rich.detected or not stands:
                return rich
        noise = problem.model.noise_power(total, fit.explained, 2 + len(problem.extents))
        missed = max((fit.free_gains - fit.explained) / (_swing(fit) or 1.0), 1e-15)
        return SurfaceChannel(
            detected=problem.stands_out(fit, total),
            static=0j,
            reflected=fit.gain * problem.model.surface_wave(fit.sines),
            sines=[float(sine) for sine in fit.sines[2:]],
            errors=np.sqrt(np.abs(fit.variances[2:]) * noise / 2).tolist(),
            gain=fit.gain,
            noise_power=noise,
            paths=1,
            curved=False,
            holdout_db=decibels(missed),
        )

    @cached_property
    def _surface_fit(self) -> SurfaceFit:
        problem = self._problem
        centred = problem.static is not None and problem.static.exact
        used = problem.sounding.shape[0] - problem.gains if centred else 0
        return SurfaceFit(problem.sounding, problem.model.patterns, not centred, used)

    def _channel(
        self,
        white: np.ndarray,
        fits: list[PathFit],
        surfaces: list[SurfaceChannel],
        kept: list[tuple[PathFit, SurfaceChannel]],
    ) -> FittedChannel:
        def beams(chosen: list[PathFit], axis: int) -> np.ndarray:
            sines = [fit.sines[axis] for fit in chosen]
            return np.exp(1j * np.outer(sines, self._problem.model.slopes[axis]))

        if self._problem.static:
            direct = self._problem.direct_channel(white, [(f.sines, s.reflected) for f, s in kept])
        else:
            direct = (beams(fits, 1).T * [s.static for s in surfaces]) @ beams(fits, 0).conj()
        through = [fit for fit, _ in kept]
        reflected = np.array([surface.reflected for _, surface in kept])
        return FittedChannel(beams(through, 0), beams(through, 1), reflected, direct)


def _swing(fit: PathFit) -> float:
    """Return the energy of a pair's gains beyond that of one gain for all blocks."""
    return max(0.0, fit.free_gains - abs(fit.correlations.sum()) ** 2 / floored(fit.energies).sum())
