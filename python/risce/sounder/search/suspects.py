# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the readings that should be measured again.

A wild reading looks just like a beam that has hit the path. Only a repeat tells them apart.
"""

from typing import NamedTuple

import numpy as np

from ...estimators.meter.disturbances import centre, drop_outs
from ...model.numerics import upper_median
from ..history import History

_LEAST_READINGS = 5
_FAR = 6.0  # times the median distance from the median
_DROPPED = (
    0.02  # of the median magnitude; less than for a fixed plan, as each suspect costs a sounding
)
_UNEXPLAINED = 4.5  # times the median error of a model that is believed
_RECURS = 0.5  # a repeat must be off by this share of the first reading's error, to bear it out


class Suspect(NamedTuple):
    sounding: int
    expected: complex
    magnitudes: bool

    def recurs(self, history: History) -> bool:
        """Whether the latest reading, which repeated the pattern, bears out the first."""
        reading, repeat = history.column(self.magnitudes)[[self.sounding, -1]]
        return abs(repeat - reading) < (1 - _RECURS) * abs(reading - self.expected)


def worst_suspect(
    history: History,
    magnitudes: bool,
    errors: tuple[np.ndarray, np.ndarray] | None,
    believed: bool,
) -> Suspect | None:
    """Return the unchecked reading that is most in doubt, if any is.

    Args:
        errors: those of the leading model, as ``StillSearch.left_out_errors`` gives them.
        believed: whether that model is more likely than none.
    """
    indices, readings = history.used(magnitudes)
    if len(indices) < _LEAST_READINGS:
        return None
    middle = centre(readings)
    expected = np.full(len(readings), middle)
    distances, sizes = np.abs(readings - middle), np.abs(readings)
    rounding = 1e-7 * sizes.max() + 1e-200
    doubt = distances / (_FAR * upper_median(distances) + rounding)
    doubt = np.maximum(doubt, 2.0 * drop_outs(sizes, history.usable[indices], _DROPPED))
    if errors is not None and believed:
        missed, scaled = np.abs(errors[0]), np.abs(errors[1])
        doubt *= missed > distances / 2
        unexplained = scaled / (
            _UNEXPLAINED * (1 + magnitudes / 2) * upper_median(scaled) + rounding
        )
        unexplained *= missed > upper_median(distances)
        expected = np.where(unexplained > doubt, readings - errors[0], expected)
        doubt = np.maximum(doubt, unexplained)
    doubt[history.checked[indices]] = 0
    worst = int(doubt.argmax())
    return Suspect(int(indices[worst]), expected[worst], magnitudes) if doubt[worst] > 1 else None
