# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides whether a modem's measurement was made through the pattern that was sent last."""

import math
from collections import deque

from ..errors import check_count, check_number

_LONGEST_SECONDS = 3600.0
_MOST_SKIPPED = 10**6
_REMEMBERED = 1024  # patterns whose times are kept
_TIMEOUT_MARGIN = 2.0  # over the delay of a modem that is always late


class MeasurementGate:
    """Only one pattern is under way at a time, and each has a new number.

    A measurement that names a sounding counts if that is the pattern's number. One that contains
    the tag of a switch is partly of the pattern before, and those after it are of that sounding.
    Where the modem knows neither, a measurement counts once the pattern has been on the surface
    for ``latency`` seconds, and ``skip`` further ones have passed.

    Args:
        timeout: the seconds after that for which a measurement is waited for. It grows if the
            modem names two patterns in a row only after they were given up.
        wait_for_applied: the surface says when it holds a pattern; otherwise it does so at once.

    Attributes:
        sounding: the number of the latest pattern.
        refused: how many measurements did not count.
    """

    def __init__(self, latency: float, skip: int, timeout: float, wait_for_applied: bool) -> None:
        self._latency = check_number("latency", latency, 0, _LONGEST_SECONDS)
        self._skip = check_count("skip", skip, 0, _MOST_SKIPPED)
        self._timeout = check_number("timeout", timeout, 0.001, _LONGEST_SECONDS)
        self._wait_for_applied = wait_for_applied
        self.sounding, self.refused = -1, 0
        self.sent_at = self._opens_at = self.deadline = math.inf
        self._to_skip = 0
        self._numbered = False  # whether the modem has ever named a sounding
        self._last_switch: int | None = None
        self._send_times: deque[float] = deque(maxlen=_REMEMBERED)
        self._last_named, self._was_late = -1, False

    @property
    def awaits_surface(self) -> bool:
        return self._opens_at == math.inf

    @property
    def goes_by_time(self) -> bool:
        """Whether the modem has never said which pattern it measured."""
        return not self._numbered and self._last_switch is None

    def send(self, now: float) -> int:
        """Note that a pattern is sent, and return its number."""
        self.sounding += 1
        self._send_times.append(now)
        self.sent_at, self._opens_at, self._to_skip = now, math.inf, self._skip
        self.deadline = now + self._timeout
        if not self._wait_for_applied:
            self.applied(self.sounding, now)
        return self.sounding

    def repeat(self, now: float) -> None:
        """Note that the pattern is sent again, because the surface has not answered."""
        self.deadline = now + self._timeout

    def applied(self, sounding: int | None, now: float) -> None:
        if sounding == self.sounding and self.awaits_surface:
            self._opens_at = now + self._latency
            self.deadline = self._opens_at + self._timeout

    def admits(self, arrival: float, sounding: int | None, switch: int | None) -> bool:
        """Judge a measurement by when it came, the sounding that it names, and any switch in it."""
        if (named := switch if sounding is None else sounding) is not None:
            self._follow_delay(named, arrival)
        if sounding is not None:
            self._numbered = True
            counts = sounding == self.sounding
        elif switch is not None:
            self._last_switch, counts = switch, False
        elif self._numbered:
            counts = False
        elif self._last_switch is not None:
            counts = self._last_switch == self.sounding and self._skipped_enough(arrival)
        else:
            counts = arrival >= self._opens_at and self._skipped_enough(arrival)
        self.refused += not counts
        return counts

    def _follow_delay(self, named: int, arrival: float) -> None:
        behind = self.sounding - named
        if named <= self._last_named or not 0 <= behind < len(self._send_times):
            return
        if behind and self._was_late:
            delay = arrival - self._send_times[-1 - behind]
            self._timeout = max(self._timeout, _TIMEOUT_MARGIN * delay)
            self.deadline = max(self.deadline, self.sent_at + self._timeout)
        self._last_named, self._was_late = named, behind > 0

    def _skipped_enough(self, arrival: float) -> bool:
        if not self._to_skip:
            return True
        self._to_skip -= 1
        self.deadline = max(self.deadline, arrival + self._timeout)
        return False
