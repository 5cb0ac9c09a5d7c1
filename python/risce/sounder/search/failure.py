# SPDX-License-Identifier: GPL-3.0-or-later
"""Names the cause when an acquisition ends without a confirmed pattern."""

from collections.abc import Callable

from ...estimators.detection import NO_PATH
from ...estimators.result import Result
from ...estimators.thresholds import SOUNDER_EVIDENCE
from ..history import History
from .searches import Searches


def failure(
    history: History,
    searches: Searches | None,
    fault: str | None,
    fit: Callable[[bool], Result | None],
) -> Result:
    """Return an invalid result.

    Args:
        fault: why the latest answer was not confirmed, if one was tried.
        fit: runs ``joint`` on the history's magnitudes (True) or its samples.
    """
    if not searches or 2 * history.usable.sum() < len(history):
        return Result(valid=False, reason="most of the soundings were lost")
    if len(set(history.used(searches.leader.magnitudes)[1])) == 1:
        return Result(valid=False, reason="the measurement never changed: check the meter")
    result = fit(searches.leader.magnitudes)
    if fault or (result and result.valid) or searches.leader.evidence > SOUNDER_EVIDENCE:
        unfinished = "the soundings ran out before a pattern was confirmed: raise max_soundings"
        return Result(valid=False, reason=fault or unfinished)
    if result and result.best_tried is not None:
        reason = "the patterns matter, but no model of the surface fits: use the best one tried"
        return Result(valid=False, reason=reason, best_tried=result.best_tried)
    if searches.in_motion:
        return Result(valid=False, reason="the channel changes too fast for a path to show")
    return Result(valid=False, reason=NO_PATH)
