# SPDX-License-Identifier: GPL-3.0-or-later
"""Several paths between arrays: pairs of beams first, then what the surface does for each pair."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .array_problem import ArrayProblem
from .control import best_link
from .detection import log_false_alarms, search_extent
from .grids import floored
from .outcome import found, not_found
from .plane_wave import PathFit
from .result import Result
from .surface_fit import SurfaceChannel, SurfaceFit

MAX_BEAM_PAIRS = 8
_FAINT = 1e-3  # of the first pair's energy: weaker ones cannot change the design
_ROUNDS = 2
_PLAUSIBLE = math.log(0.02)  # a plane wave stands if random gains match it this seldom,
_CLOSE = 0.9  # or if it has this share of them, which is all that a few blocks can show
_LEAST_EXPLAINED = 0.1  # of what varies in the pairs that no pattern explains
_DESIGN_STARTS = 3


class _Pair(NamedTuple):
    """A pair of beams, and its samples with a free gain in each block."""

    fit: PathFit
    samples: np.ndarray


@dataclass(frozen=True)
class _Fitted:
    """H(ω) = direct + Σ_k (reflected_k · ω) at_ms_k at_bs_kᴴ."""

    at_bs: np.ndarray
    at_ms: np.ndarray
    reflected: np.ndarray
    direct: np.ndarray

    def matrix(self, omega: np.ndarray) -> np.ndarray:
        return self.direct + (self.at_ms.T * (self.reflected @ omega)) @ self.at_bs.conj()

    def through(self, precoder: np.ndarray, combiner: np.ndarray) -> tuple[np.ndarray, complex]:
        weights = (self.at_ms @ combiner.conj()) * (self.at_bs.conj() @ precoder)
        return weights @ self.reflected, complex(combiner.conj() @ self.direct @ precoder)


class Multipath:
    """Free gains take each pair of beams out of the others' way, whatever its wavefront is."""

    def __init__(self, problem: ArrayProblem) -> None:
        self._problem = problem
        self._surface_extents = search_extent(problem.sounding.sizes[2:])
        per_block = problem.model.samples // problem.sounding.shape[0]
        self._most_pairs = min(MAX_BEAM_PAIRS, per_block // 3)

    def __call__(self, white: np.ndarray, varying: np.ndarray, first: PathFit) -> Result | None:
        """Return the result, or None if ``first`` turns out to be alone and a plane wave."""
        problem = self._problem
        pairs, residual = self._beam_pairs(white, varying, first)
        total = _energy(varying)
        if len(pairs) == 1 and not problem.misfits(first, total, problem.stands_out(first, total)):
            return None
        surfaces = [self._surface(pair, residual, _FAINT * first.free_gains) for pair in pairs]
        kept = [(pair.fit, s) for pair, s in zip(pairs, surfaces, strict=True) if s.detected]
        kept.sort(key=lambda both: -abs(both[1].gain))
        if problem.spare >= problem.gains / 2:
            noise = problem.model.noise_power(
                total, total - _energy(residual), 2 * problem.gains * len(pairs)
            )
        else:
            noise = surfaces[0].noise_power
        unexplained = sum(
            pair.fit.free_gains - _constant(pair.fit)
            for pair, surface in zip(pairs, surfaces, strict=True)
            if not surface.detected
        )
        if not kept or sum(fit.free_gains for fit, _ in kept) < _LEAST_EXPLAINED * unexplained:
            reason = (
                "the signal does not follow the patterns: it bypasses the surface, or is incoherent"
            )
            return not_found(problem.sounding, first.sines.tolist(), noise, reason)

        channel = self._channel(white, [pair.fit for pair in pairs], surfaces, kept)
        starts = list(zip(channel.at_bs, channel.at_ms, strict=True))[:_DESIGN_STARTS]
        fit, surface = kept[0]
        paths = sum(surface.paths for _, surface in kept)
        predicted = sum(f.free_gains * (1 - 10 ** (s.holdout_db / 10)) for f, s in kept)
        missed = _energy(residual) + sum(pair.fit.free_gains for pair in pairs) - predicted
        return found(
            problem.sounding,
            best_link(channel, problem.sounding.surface, starts),
            [*fit.sines[:2].tolist(), *surface.sines],
            surface.gain,
            noise,
            errors=[*np.sqrt(np.abs(fit.variances[:2]) * noise / 2).tolist(), *surface.errors],
            paths=paths,
            curved=any(surface.curved for _, surface in kept),
            holdout_db=problem.holdout_db(missed / total, paths),
        )

    def _beam_pairs(
        self, white: np.ndarray, varying: np.ndarray, first: PathFit
    ) -> tuple[list[_Pair], np.ndarray]:
        """Peel off pairs while they stand out, then fit each again without the others."""
        problem = self._problem
        pairs = [self._pair(first)]
        residual = varying - pairs[0].samples
        while (
            len(pairs) < self._most_pairs
            and (left := _energy(residual)) > _FAINT * first.free_gains
        ):
            fit = problem.search(residual, left)
            stands = problem.stands_out(fit, left) or problem.misfits(fit, left, False)
            if not stands or fit.free_gains < _FAINT * first.free_gains:
                break
            pairs.append(self._pair(fit))
            residual = residual - pairs[-1].samples
        for round_ in range(_ROUNDS * (len(pairs) > 1)):
            residual = problem.without_static(white - sum(pair.samples for pair in pairs))
            for k, pair in enumerate(pairs):
                alone = residual + pair.samples
                if round_ == 0:  # the others may have pushed it on to a wrong lobe
                    pairs[k] = self._pair(problem.search(alone, _energy(alone)))
                else:
                    pairs[k] = self._pair(problem.model.refine(alone, pair.fit.sines))
                residual = alone - pairs[k].samples
        return pairs, residual

    def _pair(self, fit: PathFit) -> _Pair:
        gains = fit.correlations / floored(fit.energies)
        return _Pair(fit, self._problem.model.samples_of(fit.sines, gains))

    def _surface(self, pair: _Pair, residual: np.ndarray, negligible: float) -> SurfaceChannel:
        """Return the pair's plane wave, or the richer model if its gains call for that."""
        problem, fit = self._problem, pair.fit
        total = _energy(residual) + fit.free_gains
        if fit.free_gains - fit.explained > negligible and problem.misfits(fit, total, True):
            precision = floored(fit.energies)
            rich = self._surface_fit(fit.correlations / precision, precision)
            share = fit.explained / fit.free_gains
            chance = log_false_alarms(share, problem.gains, self._surface_extents)
            plausible = fit.explained > _constant(fit) and (chance < _PLAUSIBLE or share > _CLOSE)
            if rich.detected or not plausible:
                return rich
        noise = problem.model.noise_power(total, fit.explained, 2 + len(problem.extents))
        missed = max(1 - fit.explained / fit.free_gains, 1e-15)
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
            holdout_db=10 * math.log10(missed),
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
    ) -> _Fitted:
        def beams(chosen: list[PathFit], axis: int) -> np.ndarray:
            sines = [fit.sines[axis] for fit in chosen]
            return np.exp(1j * np.outer(sines, self._problem.model.slopes[axis]))

        if self._problem.static:
            direct = self._problem.direct_channel(white, [(f.sines, s.reflected) for f, s in kept])
        else:
            direct = (beams(fits, 1).T * [s.static for s in surfaces]) @ beams(fits, 0).conj()
        through = [fit for fit, _ in kept]
        reflected = np.array([surface.reflected for _, surface in kept])
        return _Fitted(beams(through, 0), beams(through, 1), reflected, direct)


def _constant(fit: PathFit) -> float:
    """Return the energy that one gain for all blocks would explain."""
    return float(abs(fit.correlations.sum()) ** 2 / floored(fit.energies).sum())


def _energy(samples: np.ndarray) -> float:
    return float(np.vdot(samples, samples).real)
