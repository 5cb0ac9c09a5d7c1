# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognises channel estimates whose level is held by automatic gain control.

Their shape still follows the pattern, so a path seems to show. But the level says nothing, and no
pattern can be confirmed by it.
"""

import numpy as np

from .history import History

HELD_LEVEL = (
    "the level hardly changes with the pattern, as under automatic gain control: scale each "
    "estimate by its RSSI, or fix the receiver's gain"
)

_RANDOM = 4  # of the first soundings, which the searches have not yet aimed
_SMALL_GAIN = 1.19  # 1.5 dB, which is a coarse step of such a control
_DEVIATIONS = 3.0  # of those soundings, by which a true beam exceeds them
_LEAST_BEAM = 4.0  # over the swing. A smaller surface's random patterns come close to its best


def is_held(history: History, size: float, beam: float) -> bool:
    """Say whether a pattern that should be a beam is no stronger than the first random ones."""
    sizes = history.sizes[history.usable][:_RANDOM]
    if history.reports.has_powers or beam < _LEAST_BEAM or len(sizes) < _RANDOM:
        return False
    usual, deviation = float(np.median(sizes)), float(sizes.std(ddof=1))
    is_steady = history.sizes[history.usable].std() < (_SMALL_GAIN - 1) * usual
    return bool(
        is_steady
        and size <= min(_SMALL_GAIN * usual, usual + _DEVIATIONS * deviation + 1e-6 * usual)
    )
