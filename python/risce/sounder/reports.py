# SPDX-License-Identifier: GPL-3.0-or-later
"""The meter's latest reports in time order, with what has been found of the meter.

A late or averaging meter mixes up the reports of consecutive soundings, whichever part of the
sounder asked for them. So all parts read their levels from this one log.
"""

import math

import numpy as np

from ..estimators.meter.levels import AT_MOST, Levels, levels_of
from ..estimators.meter.response import IMMEDIATE, Response
from .readings import Reading

_SETTLING = 12  # earlier reports, after which the start of a series no longer shows in its levels


class Reports:
    """Soundings are numbered from the start of the run.

    Attributes:
        response: as it is believed to be.
        silent_for: how many of the latest readings were silent or lost.
        has_powers: whether the readings are single powers, or may still turn out to be.
    """

    def __init__(self) -> None:
        self.response, self.has_powers = IMMEDIATE, True
        self._sizes: list[float] = []
        self._groups: list[int] = []
        self._void: set[int] = set()
        self._first = self.silent_for = 0

    def __len__(self) -> int:
        return self._first + len(self._sizes)

    def add(self, pattern: np.ndarray, reading: Reading) -> None:
        self.has_powers &= len(reading.values) == 1 and np.isrealobj(reading.values)
        self._sizes.append(reading.size)
        self.silent_for = 0 if reading.size > 0 else self.silent_for + 1
        self._groups.append(hash(pattern.tobytes()))

    def forget_before(self, sounding: int) -> None:
        count = max(sounding - _SETTLING - self._first, 0)
        del self._sizes[:count], self._groups[:count]
        self._first += count
        self._void = {sounding for sounding in self._void if sounding >= self._first}

    def void(self, soundings: list[int]) -> None:
        """Count silences as lost from now on, since the modem was not reporting."""
        self._void.update(soundings)

    def told(self, first: int) -> np.ndarray:
        """Return the magnitudes as they were told, from sounding ``first`` on."""
        return np.array(self._sizes[first - self._first :])

    def latest_level(self) -> float:
        """Return the magnitude of the latest pattern that has been reported, or NaN if unheard."""
        if self.response == IMMEDIATE:
            return self._sizes[-1] or math.nan
        levels = self.levels(len(self) - 1 - self.response.wait, self.response)
        return math.nan if levels.sides[0] == AT_MOST else float(levels.sizes[0])

    def levels(self, first: int, response: Response, lost_is_silent: bool = False) -> Levels:
        """Return the level of each pattern from sounding ``first`` on."""
        start = max(first - _SETTLING * response.mixes, self._first)
        told, groups = self.told(start), np.array(self._groups[start - self._first :])
        if lost_is_silent:
            told = np.nan_to_num(told)
        told[[sounding - start for sounding in self._void if sounding >= start]] = math.nan
        return levels_of(told, groups, response).take(slice(first - start, None))
