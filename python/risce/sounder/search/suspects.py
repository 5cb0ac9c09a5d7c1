# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the readings that should be measured again.

An outlier looks just like a beam that has hit the path. Only a repeat tells them apart.
"""

from typing import NamedTuple

import numpy as np

from ...estimators.meter.levels import AT_MOST, EXACT
from ...estimators.meter.outliers import drop_outs, median_reading, outlier_scores
from ...model.numerics import upper_median
from .history import History
from .still_search import StillSearch

_LEAST_READINGS = 5  # for a median to mean something
# Each suspect costs a sounding, so the limits are wider than those of a fixed plan.
_WIDER = 1.6  # in power
_DROP_OUT = 0.02  # of the median magnitude
_ROUNDING = 6.0  # standard errors of rounding, which are nearly two steps, are never suspect


class Suspect(NamedTuple):
    sounding: int
    expected: complex  # what its reading would have been


def worst_suspect(history: History, search: StillSearch) -> Suspect | None:
    """Return the unchecked reading that is most in doubt, if any is."""
    indices, readings = history.used(search.meter)
    sides = history.sides[indices]
    if (sides == EXACT).sum() < _LEAST_READINGS:
        return None
    expected = np.full(len(readings), median_reading(readings))
    distances, doubt = np.abs(readings - expected), np.zeros(len(readings))
    rounding = max(1e-7 * np.abs(readings).max(), _ROUNDING * upper_median(history.errors[indices]))
    rounding = rounding**2 + 1e-200
    if not history.in_dead_zone:  # where every reading that is heard stands out
        doubt = outlier_scores(readings - expected, rounding) / _WIDER
        doubt[drop_outs(readings, history.usable[indices], _DROP_OUT) | (sides == AT_MOST)] += 2
    if search.evidence > 0 and (errors := search.left_out_errors()):
        # A path that predicts a strong reading clears it. One that misses a reading accuses it.
        left_out, studentised = errors
        doubt[np.abs(left_out) < distances / 2] = 0
        unexplained, counts = np.zeros(len(readings)), (sides == EXACT) | (studentised != 0)
        unexplained[counts] = outlier_scores(studentised[counts], rounding) / _WIDER
        unexplained[np.abs(left_out) < upper_median(distances[sides == EXACT])] = 0
        expected = np.where(unexplained > doubt, readings - left_out, expected)
        doubt = np.maximum(doubt, unexplained)
    doubt[history.checked[indices]] = 0
    worst = int(doubt.argmax())
    return Suspect(int(indices[worst]), expected[worst]) if doubt[worst] > 1 else None
