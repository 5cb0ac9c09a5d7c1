# SPDX-License-Identifier: GPL-3.0-or-later
"""Names the cause when an acquisition ends without a confirmed pattern."""

from ...estimators.detection import NO_PATH
from ...estimators.meter.meter import POWER
from ...estimators.result import Result
from ...estimators.thresholds import EFFECT_CHANCE, SOUNDER_EVIDENCE
from .echoes import chance_of_noise
from .history import History
from .searches import Searches

_UNFINISHED = "the soundings ran out before a pattern was confirmed: raise max_soundings"


def failure(history: History, searches: Searches | None, fault: str | None) -> Result:
    """Return an invalid result. ``fault`` is why the latest answer was not confirmed, if any."""
    if not searches or 2 * history.usable.sum() < len(history):
        return Result(valid=False, reason="most of the soundings were lost")
    if len(set(history.used(searches.leader.meter)[1])) == 1:
        return Result(valid=False, reason="the measurement never changed: check the meter")
    if fault or searches.leader.evidence > SOUNDER_EVIDENCE:
        return Result(valid=False, reason=fault or _UNFINISHED)
    if _patterns_matter(history):
        reason = "the patterns matter, but no model of the surface fits: use the best one tried"
        return Result(valid=False, reason=reason, best_tried=history.strongest())
    if searches.in_motion:
        return Result(valid=False, reason="the channel changes too fast for a path to show")
    return Result(valid=False, reason=NO_PATH)


def _patterns_matter(history: History) -> bool:
    """Whether repeats agree far better than the soundings of different patterns do."""
    spread = float(history.used(POWER)[1].var()) / POWER.share
    return chance_of_noise(spread, POWER, history) < EFFECT_CHANCE
