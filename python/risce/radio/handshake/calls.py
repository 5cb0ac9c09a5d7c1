# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a search in a dead zone go on quickly, while the radio's latency is still unknown.

Only a burst that is heard shows the latency, and waiting for the longest possible one would cost
seconds for each pattern. So these bursts are awaited briefly, and each begins with the same run of
symbols, the call. One search finds the call of any of them, however late. The code that follows it
says which burst that was.
"""

from collections import deque
from typing import NamedTuple

from ...model.plan import Plan
from ..detection.burst_finder import BurstFinder
from ..detection.bursts import Burst
from ..waveform.symbols import SYMBOL
from .handshake_frame import burst_covers, call_covers

_REMEMBERED = 32  # calls: at a tenth of a second each, they span the longest latency


class Answer(NamedTuple):
    """A burst that followed a call, its code, and the samples after which it came back."""

    burst: Burst
    code: int
    delay: int


class Calls:
    """The latest bursts that were sent with a call, whose covers are ``covers``."""

    def __init__(self, plan: Plan, finder: BurstFinder) -> None:
        self._plan, self._finder, self.covers = plan, finder, call_covers(plan)
        self._sent: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)

    def add(self, code: int, sent_at: int) -> None:
        self._sent.append((code, sent_at))

    def search(self, first: int, count: int) -> Answer | None:
        """Look for a call that begins at any of ``count`` positions."""
        if not (call := self._finder.search(self.covers, first, count)):
            return None
        start = int(call.start) + len(self.covers) * SYMBOL
        for code, sent_at in reversed(self._sent):
            if burst := self._finder.locate(burst_covers(self._plan, code), start):
                return Answer(burst, code, int(call.start) - sent_at)
        return None
