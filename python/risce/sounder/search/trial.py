# SPDX-License-Identifier: GPL-3.0-or-later
"""Judges an answer by measuring it, beside all off."""

import math
from typing import NamedTuple

import numpy as np

from ...estimators.result import Result
from ...estimators.thresholds import CONFIRMING_MARGIN, CONFIRMING_RATIO
from ...model.numerics import decibels
from ..aperture import Aperture
from ..estimate import Estimate


class Answer(NamedTuple):
    """A pattern that measured as its estimate predicted, and the magnitude that it gave."""

    estimate: Estimate
    pattern: np.ndarray
    size: float

    def result(self, aperture: Aperture) -> Result:
        result = self.estimate.result(aperture, self.pattern)
        result.confirmed = True
        return result


def fault_in(aperture: Aperture, answer: Answer, all_off: float) -> str | None:
    """Say why a measured answer is not to be believed, or return None.

    ``all_off`` is the magnitude with every element in state 0, measured just before: a level that
    has risen for other reasons raises both, and so does not pass for a beam.
    """
    estimate = answer.estimate
    size, all_off = estimate.above_floor(answer.size), estimate.above_floor(all_off)
    if math.isnan(size):
        return "the soundings of the chosen pattern were lost"
    predicted, predicted_off = (
        abs(estimate.predict(aperture.centred(pattern)))
        for pattern in (answer.pattern, aperture.all_off)
    )
    noise = math.sqrt((estimate.noise_power + estimate.static_variance) / 2)
    if (
        not CONFIRMING_RATIO * predicted - 2 * noise
        <= size
        <= predicted / CONFIRMING_RATIO**2 + 3 * noise
    ):
        error = decibels((size / predicted) ** 2)
        side = "below" if error < 0 else "above"
        return f"the chosen pattern measured {abs(error):.1f} dB {side} its prediction"
    if np.array_equal(answer.pattern, aperture.all_off):
        return None
    # A link that is too weak to be measured with all off is certainly worse.
    if size - np.nan_to_num(all_off) < CONFIRMING_MARGIN * max(predicted - predicted_off, 0):
        margin = decibels((size / all_off) ** 2) if all_off > 0 else 0.0
        return (
            f"the chosen pattern measured {margin:+.1f} dB against all off, short of its prediction"
        )
    return None
