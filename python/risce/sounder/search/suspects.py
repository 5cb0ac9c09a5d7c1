# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the readings that should be measured again.

An outlier looks just like a beam that has hit the path. Only a repeat tells them apart.
"""

from typing import NamedTuple

import numpy as np

from ...estimators.meter.outliers import drop_outs, median_reading, outlier_scores
from ...model.numerics import upper_median
from .history import History
from .still_search import StillSearch

_LEAST_READINGS = 5  # for a median to mean something
# Each suspect costs a sounding, so the limits are wider than those of a fixed plan.
_WIDER = 1.6  # in power
_DROP_OUT = 0.02  # of the median magnitude


class Suspect(NamedTuple):
    sounding: int
    expected: complex  # what its reading would have been


def worst_suspect(history: History, search: StillSearch) -> Suspect | None:
    """Return the unchecked reading that is most in doubt, if any is."""
    indices, readings = history.used(search.meter)
    if len(indices) < _LEAST_READINGS:
        return None
    expected = np.full(len(readings), median_reading(readings))
    distances, rounding = np.abs(readings - expected), (1e-7 * np.abs(readings).max()) ** 2
    doubt = outlier_scores(readings - expected, rounding + 1e-200) / _WIDER
    doubt[drop_outs(readings, history.usable[indices], _DROP_OUT)] += 2
    if search.evidence > 0 and (errors := search.left_out_errors()):
        # A path that predicts a strong reading clears it. One that misses a reading accuses it.
        left_out, studentised = errors
        doubt[np.abs(left_out) < distances / 2] = 0
        unexplained = outlier_scores(studentised, rounding + 1e-200) / _WIDER
        unexplained[np.abs(left_out) < upper_median(distances)] = 0
        expected = np.where(unexplained > doubt, readings - left_out, expected)
        doubt = np.maximum(doubt, unexplained)
    doubt[history.checked[indices]] = 0
    worst = int(doubt.argmax())
    return Suspect(int(indices[worst]), expected[worst]) if doubt[worst] > 1 else None
