# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how many paths there are, and which are curved, by how seldom noise would mimic them."""

import math
from typing import NamedTuple

import numpy as np

from ...model.numerics import squared, unit_phasors
from ..detection import log_false_alarms
from .path_model import FREE, PathModel, Paths
from .wavefronts import Wavefronts

MAX_PATHS = 6
ROUNDING = 1e-13  # of the data's energy: what single-precision input leaves
_MIN_FREEDOM = 2 / 3  # at least three numbers for each parameter, or anything would fit
_TRIAL_STEPS = 3  # every candidate gets this many steps, and only the best are taken further

# The costs are in nats.
_CURVATURE_COST = 6.0  # noise gives a plane wave this much less than once in a hundred
_PATH_COST = math.log(10)  # a further path is kept if noise gives its like once in ten or less
_DETECTED = math.log(0.006)  # short of the promised 1%, as the count is less exact here
_CERTAIN = -9.0  # a path this unlikely in noise would be found from any part of the soundings
# The count of false alarms misses some freedom: of the choice between plane and curved, of earlier
# paths that move with a new one, and of magnitudes that no static term keeps nearly linear. These
# surcharges bring the measured rate in pure noise to about that.
_CURVED_SURCHARGE, _PATH_SURCHARGE, _NONLINEAR_SURCHARGE = 2.0, 3.0, 2.5


class Pursuit(NamedTuple):
    paths: Paths
    certain: Paths  # without the last paths, if those were close calls
    detected: bool


def pursue(
    fronts: Wavefronts, model: PathModel, data: np.ndarray, roots: np.ndarray, soundings: int
) -> Pursuit:
    """Add paths one by one, to data of unit power with ``soundings`` degrees of freedom.

    Two paths of like strength each hide in the other, so a first one that fails gets a second.
    """
    magnitudes, rounding = np.isrealobj(data), ROUNDING * len(data)
    at_first = samples = soundings / (2 if magnitudes else 1)
    chosen = certain = paths = model.static_only(data)
    chance, least, detected, failures = 0.0, math.inf, False, 0
    for count in range(MAX_PATHS):
        more = _add_path(fronts, model, data, roots, paths, samples)
        extents = fronts.curved_extents if more.curved[-1] else fronts.plane_extents
        share = 1 - (more.misfit + rounding) / (paths.misfit + rounding)
        alarms = log_false_alarms(share, samples, extents)
        chance += alarms + _PATH_COST * (count > 0)
        paths, samples = more, samples - 1 - len(extents) / 2

        surcharge = _CURVED_SURCHARGE * paths.curved.any() + _PATH_SURCHARGE * count
        if magnitudes:
            linear = abs(paths.static) ** 2 > 2 * squared(paths.gains).sum()
            surcharge = surcharge / 2 if linear else surcharge + _NONLINEAR_SURCHARGE
        detected = detected or bool(chance + surcharge < _DETECTED)
        if chance < least:
            chosen, least, failures = paths, chance, 0
            certain = paths if count == 0 or alarms < _CERTAIN else certain
        else:
            failures += 1
        if (
            failures > (not detected)
            or samples - 2 < _MIN_FREEDOM * at_first
            or paths.misfit < rounding
        ):
            break
    return Pursuit(chosen, certain, detected)


def _add_path(
    fronts: Wavefronts,
    model: PathModel,
    data: np.ndarray,
    roots: np.ndarray,
    paths: Paths,
    samples: float,
) -> Paths:
    """Refine the best candidates, plane and curved, each together with the paths so far."""
    plane_starts, curved_starts = _starts(fronts, model, data, roots, paths)
    plane = _best(model, data, plane_starts, np.concatenate([paths.free, FREE[False]]))
    freedom = samples - 1 - len(fronts.curved_extents) / 2
    if not len(curved_starts) or freedom < 3:
        return plane
    curved_starts = np.concatenate([curved_starts, plane.values[None]])
    bent = _best(model, data, curved_starts, np.concatenate([paths.free, FREE[True]]))
    rounding = ROUNDING * len(data)
    gained = freedom * math.log((plane.misfit + rounding) / (bent.misfit + rounding))
    return bent if gained > _CURVATURE_COST else plane


def _starts(
    fronts: Wavefronts, model: PathModel, data: np.ndarray, roots: np.ndarray, paths: Paths
) -> list[np.ndarray]:
    """Return rows of values with one more path: those in which it is plane, and curved."""
    predicted, first = paths.static * model.static_column, not len(paths.gains)
    if not first:
        predicted = predicted + paths.gains @ model.responses(paths.phases)
    if np.isrealobj(data):
        # Beside a stronger rest, a path moves the magnitude by its projection: half its power.
        residual, count = 2 * (data * unit_phasors(predicted) - predicted), 16 if first else 4
    else:
        residual, count = data - predicted, 4 if first else 1
    plane, curved = fronts.candidates(residual / np.maximum(roots, 0.1), count)
    phases = np.concatenate([plane, curved])
    responses = model.responses(phases)
    gains = responses.conj() @ residual / (squared(responses).sum(axis=1) + 1e-300)
    rows = paths.each_plus(gains, phases)
    starts = [rows[: len(plane)], rows[len(plane) :]]
    if np.isrealobj(data) and first:
        faint = Paths.static_only(0.1, math.inf)
        for kind, phases in enumerate(fronts.candidates_from_power(data**2, 3)):
            starts[kind] = np.concatenate([starts[kind], faint.each_plus(np.ones(1), phases)])
    return starts


def _best(model: PathModel, data: np.ndarray, starts: np.ndarray, free: np.ndarray) -> Paths:
    finalists = 1 + len(starts) // 8
    if len(starts) > finalists:
        starts, misfits = model.refine_each(data, starts, free, _TRIAL_STEPS)
        starts = starts[misfits.argsort(kind="stable")[:finalists]]
    fits, misfits = model.refine_each(data, starts, free)
    return Paths(fits[misfits.argmin()], free, float(misfits.min()))
