# SPDX-License-Identifier: GPL-3.0-or-later
"""What risce tune prints: a table of its progress and a summary, or JSON Lines."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimators.result import Result, pattern_of
from ..meters.tuning import Tuning
from ..model.pattern_text import board_text
from ..model.patterns import pattern_fields
from ..views.printing import Table, number, print_json

_REPORT_SECONDS = 0.25  # between two lines of progress, at the least
_MOST_WARNINGS = 20
_STALE_SECONDS = 2.0  # after which a gain is printed with the age of its level of all off


class Warnings:
    """Prints each warning once, on standard error, and keeps it for the results."""

    def __init__(self) -> None:
        self.given: list[str] = []

    def __call__(self, text: str) -> None:
        text = " ".join(text.split())
        if text not in self.given and len(self.given) < _MOST_WARNINGS:
            self.given.append(text)
            print(f"risce: warning: {text}", file=sys.stderr, flush=True)


class TuneReport:
    """``loss_db`` scores a pattern on the true channel, where that is known."""

    def __init__(
        self,
        tuning: Tuning,
        warnings: Warnings,
        as_json: bool,
        loss_db: Callable[[np.ndarray], float] | None,
    ) -> None:
        self._tuning, self._warnings, self._loss_db = tuning, warnings, loss_db
        self._started, self._reported_at = time.monotonic(), -math.inf
        headings = [("time", "s"), ("", "soundings"), ("level", "dB"), ("highest", "dB")]
        self._table = None if as_json else Table(*headings, ("over all off", "dB"))

    def progress(self) -> None:
        if time.monotonic() - self._reported_at < _REPORT_SECONDS:
            return
        tuning, tracking = self._tuning, self._tuning.sounder.tracking
        levels = self._levels(tuning.latest_db if tracking else tuning.strongest_db)
        if self._table:
            self._table.row(
                f"{levels['time_s']:.1f}",
                str(tuning.count),
                _level_text(tuning.latest_db),
                _level_text(tuning.strongest_db),
                number(levels["gain_over_off_db"], ".1f"),
                note=("tracking" if tracking else "searching") + _age_of_off(levels),
            )
        else:
            result = tuning.sounder.result
            pattern = pattern_of(result) if result.valid else None
            print_json(self._record(result, pattern) | levels | {"final": False})
        self._reported_at = time.monotonic()

    def final(self, pattern: np.ndarray | None, failure: str | None) -> None:
        """Describe the pattern on the surface, which is None if the surface did not take it."""
        tuning, level_db = self._tuning, None
        if pattern is not None:
            # A tracker's patterns are all new, and each lies close beside its best one.
            level_db = tuning.latest_db if tuning.sounder.tracking else tuning.level_db(pattern)
        result = tuning.sounder.result
        if not (result.valid or tuning.sounder.done):
            result = replace(result, reason="the run ended during a search")
        record = self._record(result, pattern) | self._levels(level_db)
        if not self._table:
            print_json(record | {"failure": failure, "final": True})
            return
        print(f"\n{result}\n", flush=True)
        if pattern is not None:
            print(*_summary(record), sep="\n", flush=True)

    def _levels(self, level_db: float | None) -> dict[str, Any]:
        off, now = self._tuning.off, time.monotonic()
        gain_db = level_db - off.db if off and level_db is not None else math.nan
        return {
            "time_s": now - self._started,
            "level_db": level_db,
            "off_db": off.db if off else None,
            "off_age_s": now - off.time if off else None,
            "gain_over_off_db": gain_db if math.isfinite(gain_db) else None,
        }

    def _record(self, result: Result, pattern: np.ndarray | None) -> dict[str, Any]:
        sounder = self._tuning.sounder
        record: dict[str, Any] = result.as_dict() | {
            "tracking": sounder.tracking,
            "pattern": None,
        }
        record["warnings"] = [*record["warnings"], *self._warnings.given]
        if pattern is None:
            return record
        record |= pattern_fields(sounder.surface, pattern)
        if sounder.surface.states:
            record["pattern"] = board_text(pattern, sounder.surface)
        return record | ({"loss_db": self._loss_db(pattern)} if self._loss_db else {})


def _level_text(level_db: float | None) -> str:
    return "silent" if level_db == -math.inf else number(level_db, ".1f")


def _age_of_off(levels: dict[str, Any]) -> str:
    """The sounder measures all off only to confirm a pattern, and a receiver may move on."""
    age = levels["off_age_s"]
    if levels["gain_over_off_db"] is None or age < _STALE_SECONDS:
        return ""
    when = "before the run was resumed" if math.isnan(age) else f"{age:.0f} s ago"
    return f" (all off was measured {when})"


def _summary(record: dict[str, Any]) -> Iterator[str]:
    if record["valid"] and not record["tracking"]:
        yield "The surface holds that pattern."
    else:
        which = "the best pattern so far" if record["valid"] else "the best guess so far"
        yield f"The surface holds {which}" + (
            f": {record['pattern']}" if record["pattern"] else "."
        )
    level_db, gain_db = record["level_db"], record["gain_over_off_db"]
    if gain_db is not None:
        age = _age_of_off(record)
        yield f"It read {level_db:.1f} dB, which is {gain_db:.1f} dB over all off{age}."
    elif level_db not in (None, -math.inf):
        unheard = ", and through all off nothing was heard" if record["off_db"] else ""
        yield f"It read {level_db:.1f} dB{unheard}."
    if "loss_db" in record:
        yield f"In the emulated room it is {record['loss_db']:.2f} dB below the best pattern."
