# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how many paths there are, and which are curved, by how seldom noise would mimic them."""

import math
from typing import NamedTuple

import numpy as np

from ...model.numerics import SINGLE_PRECISION, energy_of, squared, unit_phasors
from ..detection import log_false_alarms
from ..thresholds import (
    CURVED_PENALTY,
    FURTHER_PATH_PENALTY,
    NONLINEAR_PENALTY,
    SPECULAR_FALSE_ALARMS,
    SURFACE_FALSE_ALARMS,
)
from .refiner import FREE, PER_PATH, PathModel, Paths
from .wavefronts import SLOPES, SPECULAR, TERMS, Wavefronts

MAX_PATHS = 6
_MIN_FREEDOM = 2 / 3  # at least three numbers for each parameter, or anything would fit
_SPECULAR_EXTENT = 2 * SPECULAR / math.sqrt(3 * math.pi)  # as in ``search_extent``
_WEAK_STATIC = 0.5  # the powers' variance over their mean², which is 1 with no static term
_FAINT = 0.06  # of the swing's power; a path in so small a rest is worth 0.2 dB at the most
_TRIAL_STEPS = 3  # every candidate gets this many steps, and only the best are taken further

# In nats.
_CURVATURE_COST = 6.0  # noise gives a plane wave this much less than once in a hundred
_WORTH_PURSUING = 3.0  # of that, after the trial steps
_PATH_COST = math.log(10)  # a further path is kept if noise gives its like once in ten or less
_CERTAIN = -9.0  # a path this unlikely in noise would be found from any part of the soundings
_CONVINCING = 8.0  # evidence beyond detection, past which no wider search would find another path
_HOPELESS = -4.0  # short of detection by this, no wider search of complex samples would reach it


class Effort(NamedTuple):
    """How many peaks of each search are refined, both as plane and as curved paths."""

    first: int
    further: int
    without_static: int = 0
    all_curvatures: bool = False  # or, for further paths, only those that an echo can have


_SAMPLES, _MAGNITUDES = Effort(3, 1), Effort(6, 2)
_WIDE_SAMPLES, _WIDE_MAGNITUDES = Effort(8, 2, 0, True), Effort(16, 6, 12, True)


class Pursuit(NamedTuple):
    paths: Paths
    certain: Paths  # without the last paths, if those were close calls
    evidence: float  # beyond what detection needs


class PathPursuit:
    """For data with ``soundings`` degrees of freedom, whose weights are ``roots`` squared."""

    def __init__(
        self, fronts: Wavefronts, model: PathModel, roots: np.ndarray, soundings: int
    ) -> None:
        self._fronts, self._model, self._soundings = fronts, model, soundings
        self._unweighting = 1 / np.maximum(roots, 0.1)  # the search's tables know of no weights

    def __call__(self, data: np.ndarray, bare: Paths) -> Pursuit:
        """Fit data of unit power, whose fit with no path is ``bare``.

        A quick search serves most frames. A wide one follows where it leaves doubt.
        """
        magnitudes = np.isrealobj(data)
        quick = self._add_paths(data, bare, _MAGNITUDES if magnitudes else _SAMPLES)
        if quick.evidence > _CONVINCING and (not magnitudes or _nearly_linear(quick.paths)):
            return quick
        if quick.evidence < _HOPELESS and not magnitudes:
            return quick
        wide = self._add_paths(data, bare, _WIDE_MAGNITUDES if magnitudes else _WIDE_SAMPLES)
        if magnitudes and wide.evidence < _CONVINCING and np.var(data**2) > _WEAK_STATIC:
            return max(wide, self._without_static(data, bare), key=lambda each: each.evidence)
        return wide

    def _without_static(self, data: np.ndarray, bare: Paths) -> Pursuit:
        """Follow the best match to the powers, though it fit worse than a constant at first.

        With no static term the magnitudes follow no one path until its echoes are in the model too.
        """
        fronts, model = self._fronts, self._model
        held = PathModel(model.patterns, 0 * model.static_column, model.basis)
        phases = np.concatenate(fronts.candidates_from_power(data**2, 1))
        paths = Paths.static_only(0j, math.inf).plus(1.0, phases[-1], len(phases) > 1)
        best = Pursuit(paths, paths, -math.inf)
        samples, extents = self._soundings / 2, list[float]()
        for count in range(MAX_PATHS):
            if count:
                paths = self._add_path(held, data, paths, samples, _WIDE_MAGNITUDES)
            else:
                paths = held.refine(data, paths)
            extents += fronts.curved_extents if paths.curved[-1] else fronts.plane_extents
            if count + len(extents) / 2 > (1 - _MIN_FREEDOM) * samples:
                break
            share = 1 - paths.misfit / (bare.misfit + SINGLE_PRECISION)
            alarms = log_false_alarms(share, samples - count, extents)
            penalty = CURVED_PENALTY + NONLINEAR_PENALTY + 2 * FURTHER_PATH_PENALTY * count
            evidence = math.log(SURFACE_FALSE_ALARMS) - alarms - penalty
            if evidence > best.evidence:
                freed = model.refine(data, paths)
                best = Pursuit(freed, freed, evidence)
            elif count > 2:
                break
        return best

    def _add_paths(self, data: np.ndarray, bare: Paths, effort: Effort) -> Pursuit:
        """Add paths one by one.

        Two paths of like strength each hide in the other, so a first one that fails gets a second.
        """
        magnitudes, rounding = np.isrealobj(data), SINGLE_PRECISION * len(data)
        at_first = samples = self._soundings / (2 if magnitudes else 1)
        chosen = certain = paths = bare
        chance, least, evidence, failures = 0.0, math.inf, -math.inf, 0
        for count in range(MAX_PATHS):
            faint = not effort.all_curvatures and paths.misfit < _FAINT * bare.misfit
            add = self._add_faint_path if faint else self._add_path
            more = add(self._model, data, paths, samples, effort)
            curved = more.curved.tolist()
            extents = self._fronts.curved_extents if curved[-1] else self._fronts.plane_extents
            share = 1 - (more.misfit + rounding) / (paths.misfit + rounding)
            alarms = log_false_alarms(share, samples, extents)
            chance += alarms + _PATH_COST * (count > 0)

            penalty = CURVED_PENALTY * any(curved) + FURTHER_PATH_PENALTY * count
            if magnitudes:
                penalty = penalty / 2 if _nearly_linear(more) else penalty + NONLINEAR_PENALTY
            evidence = max(evidence, math.log(SURFACE_FALSE_ALARMS) - chance - penalty)
            if count == 0 and self._fronts.is_specular(more.phases[0, :SLOPES]):
                known = log_false_alarms(
                    share, samples, [_SPECULAR_EXTENT] * len(extents[:SLOPES]) + extents[SLOPES:]
                )
                evidence = max(evidence, math.log(SPECULAR_FALSE_ALARMS) - known - penalty)
            paths, samples = more, samples - 1 - len(extents) / 2
            if chance < least:
                chosen, least, failures = paths, chance, 0
                certain = paths if count == 0 or alarms < _CERTAIN else certain
            else:
                failures += 1
            if (
                failures > (evidence <= 0)
                or samples - 2 < _MIN_FREEDOM * at_first
                or paths.misfit < rounding
            ):
                break
        return Pursuit(chosen, certain, evidence)

    def _add_path(
        self,
        model: PathModel,
        data: np.ndarray,
        paths: Paths,
        samples: float,
        effort: Effort,
    ) -> Paths:
        """Refine the best candidates, plane and curved, each together with the paths so far."""
        plane_starts, curved_starts = self._starts(model, data, paths, effort)
        plane = _best(model, data, plane_starts, np.concatenate([paths.free, FREE[False]]))
        freedom = samples - 1 - len(self._fronts.curved_extents) / 2
        if not len(curved_starts) or freedom < 3:
            return plane
        curved_starts = np.concatenate([curved_starts, plane.values[None]])
        free = np.concatenate([paths.free, FREE[True]])
        # The last steps gain little, so a start stops unless it clearly beats the plane wave.
        bent = _best(
            model, data, curved_starts, free, plane.misfit * math.exp(-_WORTH_PURSUING / freedom)
        )
        rounding = SINGLE_PRECISION * len(data)
        gained = freedom * math.log((plane.misfit + rounding) / (bent.misfit + rounding))
        # A specular plane wave needed no search, so it is the harder to displace.
        known = len(paths.values) == 2 and self._fronts.is_specular(plane.phases[0, :SLOPES])
        return bent if gained > _CURVATURE_COST * (1 + known) else plane

    def _add_faint_path(
        self, model: PathModel, data: np.ndarray, paths: Paths, samples: float, effort: Effort
    ) -> Paths:
        """What is left can hardly change the link, so only the likelier kind of path is refined."""
        starts, alarms = self._starts(model, data, paths, effort), [math.inf, math.inf]
        for kind, extents in enumerate((self._fronts.plane_extents, self._fronts.curved_extents)):
            if len(starts[kind]):
                power = energy_of(starts[kind][0, -PER_PATH:-TERMS]) / (1 + np.isrealobj(data))
                alarms[kind] = log_false_alarms(power * len(data) / paths.misfit, samples, extents)
        curved = alarms[1] < alarms[0]
        return _best(model, data, starts[curved], np.concatenate([paths.free, FREE[curved]]))

    def _starts(
        self, model: PathModel, data: np.ndarray, paths: Paths, effort: Effort
    ) -> list[np.ndarray]:
        """Return rows of values with one more path: those in which it is plane, and curved."""
        predicted, first = paths.static * model.static_column, len(paths.values) == 2
        if not first:
            predicted = predicted + paths.gains @ model.responses(paths.phases)
        if np.isrealobj(data):
            # Beside a stronger rest, a path moves the magnitude by its projection: half its power.
            residual = 2 * (data * unit_phasors(predicted) - predicted)
        else:
            residual = data - predicted
        plane, curved = self._fronts.candidates(
            residual * self._unweighting,
            effort.first if first else effort.further,
            None if first or effort.all_curvatures else paths.phases[0],
        )
        starts = [model.starts(residual, paths, phases) for phases in (plane, curved)]
        if first and np.isrealobj(data) and not plane.any(axis=1).all():
            # Exactly specular and in phase with the static term is a saddle point: start off it.
            askew = model.starts(residual * (1 + 1j), paths, np.zeros((1, TERMS)))
            starts[0] = np.concatenate([starts[0], askew])
        if first and effort.without_static:
            faint = Paths.static_only(0.1, math.inf)
            for kind, phases in enumerate(
                self._fronts.candidates_from_power(data**2, effort.without_static)
            ):
                gains = np.sqrt(len(data) / (squared(model.responses(phases)).sum(axis=1) + 1e-12))
                starts[kind] = np.concatenate([starts[kind], faint.each_plus(gains, phases)])
        return starts


def _nearly_linear(paths: Paths) -> bool:
    """Whether the static term is strong enough to make magnitudes follow the paths linearly."""
    return bool(abs(paths.static) ** 2 > 2 * energy_of(paths.gains))


def _best(
    model: PathModel,
    data: np.ndarray,
    starts: np.ndarray,
    free: np.ndarray,
    worth: float = math.inf,
) -> Paths:
    finalists = 1 + len(starts) // 8
    if len(starts) > finalists:
        starts, misfits = model.refine_each(data, starts, free, _TRIAL_STEPS)
        if misfits.min() > worth:
            return Paths(starts[misfits.argmin()], free, float(misfits.min()))
        starts = starts[misfits.argsort(kind="stable")[:finalists]]
    fits, misfits = model.refine_each(data, starts, free)
    best = misfits.argmin()
    return Paths(fits[best], free, float(misfits[best]))
