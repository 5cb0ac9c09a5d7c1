# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives a recorded handshake again, from the logs that say where its bursts are."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator

from ...model.plan import Plan
from ..detection import checks
from ..detection.burst_finder import MARGIN
from ..detection.bursts import Burst
from ..frame_part import FramePart, joined_notes
from ..stream_receiver import StreamReceiver
from ..waveform.symbols import SYMBOL
from .chosen_frame import chosen_notes
from .handshake_frame import Log, assemble, burst_covers, check_burst, data_after


class LoggedReceiver(StreamReceiver):
    """Each log must come before its samples do."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._logs: deque[Log] = deque()

    def expect(self, logs: Iterable[Log]) -> None:
        self._logs += logs

    def _receive(self) -> Iterator[None]:
        while self._logs or not self._ended:
            if self._logs:
                heard = yield from self._hear(self._logs.popleft())
                self._heard.append(heard)
            else:
                self._stream.forget_before(self._stream.end - MARGIN)
                yield

    def _hear(self, log: Log) -> Generator[None, None, FramePart]:
        plan = self._plan
        notes = log.notes if log.is_data else log.notes | {"sample": log.sample}
        if "reason" in notes or not log.offsets:
            return FramePart.nothing(plan, log.frame, notes, log.is_data)
        found: list[Burst | None] = []
        for offset, code in zip(log.offsets, log.codes, strict=True):
            burst = None
            if offset >= 0:
                phases, start = burst_covers(plan, code), log.sample + offset
                length = (len(phases) + log.is_data * plan.data_symbols) * SYMBOL
                self._stream.forget_before(start - MARGIN)
                yield from self._until(start + length + MARGIN)
                burst = self._finder.locate(phases, start)
                reason = check_burst(self._stream, burst) if burst else checks.MISSING
                if self._stream.end < start + length:
                    reason = checks.CUT_SHORT
                if reason and log.is_data:  # the sounding stands; only the link goes unmeasured
                    burst = None
                elif reason:
                    return FramePart.nothing(plan, log.frame, notes | {"reason": reason})
            found.append(burst)
        if log.is_data:
            slots = data_after(plan, self._stream, found[0]) if found[0] else None
        elif "patterns" in notes:
            slots, notes = None, joined_notes(chosen_notes(plan, log, found), notes)
        else:
            slots, more = assemble(plan, found)
            notes = joined_notes(more, notes)
        if slots is None:
            return FramePart.nothing(plan, log.frame, notes, log.is_data)
        return FramePart(log.frame, slots, notes, log.is_data)
