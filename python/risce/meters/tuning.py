# SPDX-License-Identifier: GPL-3.0-or-later
"""The loop of a sounder, a surface and a meter, one sounding at a time."""

import math
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..drivers.driver import SurfaceDriver
from ..errors import BenchError, PassingFault
from ..model.patterns import off_pattern, same_pattern
from ..sounder.sounder import Sounder
from .picking import Warn

_MOST_FAULTS = 5  # in a row, after which a passing fault is taken for a lasting one
_REMEMBERED = 512  # soundings among which a pattern's level is looked up
_SAVE_SECONDS = 1.0  # while tracking, when the log grows to megabytes and soundings must be quick


class Level(NamedTuple):
    """A pattern's reading in dB, and its time on the monotonic clock; NaN if from a saved run."""

    pattern: np.ndarray
    db: float
    time: float


class Tuning:
    """Sounds, logs, and leaves the best pattern on the surface.

    Attributes:
        count: the soundings so far, with those of a run that was resumed.
        latest_db, strongest_db: the last level that was not lost, and the highest so far.
        off: the last level of all off.
    """

    def __init__(
        self, sounder: Sounder, driver: SurfaceDriver, log: Path | None, warn: Warn
    ) -> None:
        self.sounder, self._driver, self._log, self._warn = sounder, driver, log, warn
        self._all_off = off_pattern(sounder.surface)
        self._levels: deque[Level] = deque(maxlen=_REMEMBERED)
        self.latest_db: float | None = None
        self.off: Level | None = None
        self.count, self.strongest_db = 0, -math.inf
        self._faults, self._saved_at = 0, -math.inf
        for pattern, reading in zip(*sounder.history, strict=True):
            amplitude = abs(reading) if np.iscomplexobj(reading) else math.sqrt(reading)
            self._note(Level(pattern, _decibels(amplitude), math.nan))

    def sound(self, read: Callable[[], complex | None]) -> None:
        """Measure the next pattern. ``read`` answers as ``Meter.read`` does."""
        pattern, fault = self.sounder.ask(), None
        try:
            self._driver.set_pattern(pattern)
            if (reading := read()) is None:
                return
            self._driver.verify()
        except PassingFault as error:
            reading, fault = math.nan, error
        self._faults = self._faults + 1 if fault else 0
        if self._faults >= _MOST_FAULTS:
            raise BenchError(f"{_MOST_FAULTS} soundings in a row were lost: {fault}")
        if fault:
            self._warn(f"A sounding was lost: {fault}")
        self._tell(pattern, reading)
        if not self.sounder.tracking or time.monotonic() - self._saved_at >= _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        if self._log:
            self.sounder.save(self._log)
            self._saved_at = time.monotonic()

    def leave_best(self) -> np.ndarray:
        """Put the sounder's best pattern on the surface, and return it."""
        pattern = self.sounder.best()
        for _ in range(_MOST_FAULTS):
            try:
                self._driver.set_pattern(pattern)
                self._driver.verify()
            except PassingFault as error:
                fault = error
            else:
                return pattern
        raise BenchError(f"the best pattern could not be set: {fault}")

    def level_db(self, pattern: np.ndarray) -> float | None:
        """Return a pattern's latest level, or None if it has not been measured lately."""
        found = (each.db for each in reversed(self._levels) if same_pattern(each.pattern, pattern))
        return next(found, None)

    def _tell(self, pattern: np.ndarray, reading: complex) -> None:
        if isinstance(reading, complex):
            self.sounder.tell(reading)
            self._note(Level(pattern, _decibels(abs(reading)), time.monotonic()))
        else:
            self.sounder.tell(power_db=reading)
            self._note(Level(pattern, reading, time.monotonic()))

    def _note(self, level: Level) -> None:
        self.count += 1
        if math.isnan(level.db):
            return
        self._levels.append(level)
        self.latest_db, self.strongest_db = level.db, max(self.strongest_db, level.db)
        if same_pattern(level.pattern, self._all_off):
            self.off = level


def _decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude else -math.inf
