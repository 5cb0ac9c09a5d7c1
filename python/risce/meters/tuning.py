# SPDX-License-Identifier: GPL-3.0-or-later
"""The loop of a sounder, a surface and a meter, one sounding at a time."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..drivers.driver import SurfaceDriver
from ..errors import BenchError, PassingFault
from ..estimators.meter.response import MOST_LATE
from ..model.patterns import off_pattern
from ..sounder.sounder import Sounder, found_meter
from .level_log import LevelLog
from .picking import Warn

_MOST_FAULTS = 5  # in a row, after which a passing fault is taken for a lasting one
_OVERLOAD_DB = 1200.0  # from here on, the sounder takes a reading for a lost one
_FADING = 8  # readings, after which a tenth is left of a running mean with a weight of a quarter
_SAVE_SECONDS = 1.0  # while tracking, when the log grows to megabytes and soundings must be quick


class Tuning:
    """Sounds, logs, and leaves the best pattern on the surface.

    Attributes:
        count: the soundings so far, with those of a run that was resumed.
        latest_db, strongest_db: the last reading that was not lost, and the highest so far.
        levels: what those readings say of each pattern.
    """

    def __init__(
        self, sounder: Sounder, driver: SurfaceDriver, log: Path | None, warn: Warn
    ) -> None:
        self.sounder, self._driver, self._log, self._warn = sounder, driver, log, warn
        self.levels = LevelLog(off_pattern(sounder.surface))
        self.latest_db: float | None = None
        self.count, self.strongest_db = 0, -math.inf
        self._faults, self._saved_at = 0, -math.inf
        for pattern, reading in zip(*sounder.history, strict=True):
            amplitude = abs(reading) if np.iscomplexobj(reading) else math.sqrt(reading)
            self._note(pattern, amplitude, math.nan)

    def patterns_to_repeat(self) -> list[np.ndarray]:
        """Return the last patterns of a saved run, to be measured again before it goes on.

        A late or averaging meter then remembers those, as the sounder expects, and not whatever
        was on the surface in the meantime. It may be too early to know whether the meter is one.
        """
        patterns, readings = self.sounder.history
        if self.sounder.done or np.iscomplexobj(readings):
            return []
        self.levels.update(found_meter(self.sounder))
        return list(patterns[-(_FADING if self.levels.response.mixes else MOST_LATE) :])

    def repeat(self, pattern: np.ndarray, read: Callable[[], complex | None]) -> None:
        """Measure a pattern, and drop its reading."""
        with suppress(PassingFault):
            self._driver.set_pattern(pattern)
            read()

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
        """Put the best pattern that was measured on the surface, and return it."""
        pattern = self.sounder.best(measured=True)
        for _ in range(_MOST_FAULTS):
            try:
                self._driver.set_pattern(pattern)
                self._driver.verify()
            except PassingFault as error:
                fault = error
            else:
                return pattern
        raise BenchError(f"the best pattern could not be set: {fault}")

    def _tell(self, pattern: np.ndarray, reading: complex) -> None:
        if isinstance(reading, complex):
            self.sounder.tell(reading)
            self._note(pattern, abs(reading), time.monotonic())
        else:
            self.sounder.tell(power_db=reading)
            size = 10 ** (reading / 20) if reading < _OVERLOAD_DB else math.nan
            self._note(pattern, size, time.monotonic())

    def _note(self, pattern: np.ndarray, size: float, when: float) -> None:
        self.count += 1
        self.levels.add(pattern, size, when)
        if not math.isnan(size):
            self.latest_db = 20 * math.log10(size) if size else -math.inf
            self.strongest_db = max(self.strongest_db, self.latest_db)
