# SPDX-License-Identifier: GPL-3.0-or-later
"""Judges a result by a burst through its pattern, beside one through all off."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...model.numerics import decibels
from ...model.plan import Plan
from ..detection.bursts import Burst
from ..detection.coherence import calibrated, slot_noise

# Of the predicted amplitude: 5 dB. Even from few powers, a good pattern seldom falls that short;
# `./run measure testbed trial` shows how seldom.
_LEAST_SHARE = 0.56
_FLUTTER = 0.01  # of a radio's gain from one burst to the next
_NOISE_MARGIN = 3.0  # standard deviations


class Trial(NamedTuple):
    """Amplitudes after the result's combiner. ``off`` is 0 if it was too weak to be heard."""

    measured: float
    predicted: float
    off: float
    deviation: float  # of one measured amplitude

    @classmethod
    def of(cls, plan: Plan, result: Mapping[str, Any], burst: Burst, off: Burst | None) -> "Trial":
        gains = calibrated(plan, np.array([burst.gain, off.gain if off else 0 * burst.gain]))
        measured, all_off = np.abs(gains @ result["combiner"].conj())
        predicted = 0.0  # a user's method need not give a model
        if result["cascade"] is not None:
            predicted = abs((result["static"] or 0) + result["cascade"] @ result["control"])
        return cls(measured, predicted, all_off, math.sqrt(slot_noise(plan, burst.noise) / 2))

    @property
    def gain_over_off_db(self) -> float | None:
        return decibels((self.measured / self.off) ** 2) if self.off else None

    @property
    def is_below_off(self) -> bool:
        margin = _NOISE_MARGIN * math.sqrt(2) * self.deviation
        return bool(self.measured + margin < (1 - _FLUTTER) * self.off)

    @property
    def fault(self) -> str | None:
        """Why the pattern is not to be kept, if it is not."""
        if self.is_below_off:
            level, name = self.off, "all off"
        elif self.measured + _NOISE_MARGIN * self.deviation < _LEAST_SHARE * self.predicted:
            level, name = self.predicted, "its prediction"
        else:
            return None
        shortfall = decibels((level / self.measured) ** 2)
        return f"the chosen pattern measured {shortfall:.1f} dB below {name}"
