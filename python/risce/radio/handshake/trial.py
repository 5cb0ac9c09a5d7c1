# SPDX-License-Identifier: GPL-3.0-or-later
"""The trial of a result on the air: a burst through its pattern, beside one through all off."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...estimators.goal import Trial
from ...model.plan import Plan
from ..detection.bursts import Burst
from ..detection.coherence import calibrated, slot_noise

_FLUTTER = 0.005  # the rms change of a radio's gain from one burst to the next


def trial_of(plan: Plan, result: Mapping[str, Any], burst: Burst, off: Burst | None) -> Trial:
    """Return the magnitudes after the result's combiner. All off is 0 if it could not be heard."""
    gains = calibrated(plan, np.array([burst.gain, off.gain if off else 0 * burst.gain]))
    measured, all_off = np.abs(gains @ result["combiner"].conj())
    # A user's method need not give a model, and the sounder has already tested its own.
    predicted = math.nan
    if result["cascade"] is not None and not result["confirmed"]:
        predicted = abs((result["static"] or 0) + result["cascade"] @ result["control"])
    deviation = math.hypot(math.sqrt(slot_noise(plan, burst.noise) / 2), _FLUTTER * all_off)
    return Trial(measured, predicted, deviation, all_off)
