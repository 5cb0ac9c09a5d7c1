# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the scheduled frames in a stream of IQ samples, and accounts for those that it misses."""

from collections.abc import Generator, Iterator
from typing import Any

from ...errors import InputError
from ...model.plan import Plan
from ..detection import checks
from ..detection.burst_finder import MARGIN
from ..detection.bursts import Burst
from ..frame_part import FramePart
from ..stream_receiver import StreamReceiver
from ..waveform.layout import Layout, waveform_of
from ..waveform.symbols import SYMBOL
from .scheduled_frame import ScheduledFrame

NO_PREAMBLE = "no preamble was found: the signal is too weak, or samples were lost"
_SEARCH_STRIDE = 8192
_IN_STEP = 256  # a first frame this near a whole number of periods follows frames that were missed


class ScheduledReceiver(StreamReceiver):
    """Looks for each preamble one period after the last, and searches only if it is not there."""

    def __init__(self, plan: Plan) -> None:
        if waveform_of(plan).switching != "schedule":
            raise InputError("this plan switches by handshake: use the handshake block for it")
        super().__init__(plan)
        self._layout = Layout(plan)
        self._frame = 0  # the next to be reported

    def give_up(self, frame: int) -> list[FramePart]:
        """A simulated transmitter has ended this frame's sounding, and awaits an answer.

        That only brings the report of a miss forward. The search learns nothing from it.
        """
        self._miss_before(frame + 1)
        return self._advance()

    def _receive(self) -> Iterator[None]:
        plan, layout = self._plan, self._layout
        searched, expected = 0, None
        while preamble := (yield from self._find(searched, expected)):
            index, start = self._frame, int(preamble.start)
            frame = ScheduledFrame(plan, layout, preamble)
            yield from self._until(start + layout.sounding_end + layout.margin)
            slots, notes = frame.sounding(self._stream)
            if any(start < gap < start + layout.sounding_end for gap in self._gaps):
                slots, notes = None, notes | {"reason": checks.OVERFLOW}
            notes["sample"] = start
            # After damage, the next frame may have moved up into this one's place.
            searched, expected = start + len(layout.preamble) * SYMBOL, frame.next_start
            if self._frame > index:  # given up meanwhile
                continue
            if slots is None:
                self._fail(notes)
                continue
            self._heard.append(FramePart(index, slots, notes))
            self._frame += 1
            searched = start + layout.sounding_end - layout.margin
            if plan.data_symbols and (yield from self._until(frame.data_end)):
                self._heard.append(FramePart(index, frame.data(self._stream), {}, is_data=True))

    def _find(self, searched: int, expected: int | None) -> Generator[None, None, Burst | None]:
        """Return the next preamble from ``searched`` on, or None at the end of the stream."""
        layout, stream = self._layout, self._stream
        needed = len(layout.preamble) * SYMBOL + MARGIN
        # Short enough that a search has covered a preamble by the time that its sounding ends.
        stride = min(_SEARCH_STRIDE, layout.sounding_end - needed)
        due, tried = self._frame, None  # the frame at ``expected``, and the last place tried
        while searched < stream.end or not self._ended:
            stream.forget_before(searched - 2 * MARGIN)
            if expected is not None and expected != tried:
                tried = expected
                yield from self._until(expected + needed)
                if preamble := self._finder.locate(layout.preamble, expected):
                    return preamble
            yield from self._until(searched + stride + needed)
            if preamble := self._finder.search(layout.preamble, searched, stride):
                if expected is None:
                    self._miss_before(self._periods_before(preamble))
                elif preamble.start > expected + _IN_STEP + layout.margin:
                    self._miss_before(due + 1)  # lost samples took a preamble with them
                return preamble
            searched += stride
            if expected is not None and searched > expected + layout.period // 2:
                if not (yield from self._until(expected + layout.sounding_end)):
                    break
                due, expected = due + 1, expected + layout.period
                self._miss_before(due)
        unheard = stream.end - (expected or 0) - layout.sounding_end
        self._miss_before(due + unheard // layout.period + 1)
        return None

    def _periods_before(self, first: Burst) -> int:
        """Count the frames before the first that was heard, if the stream began with a frame."""
        elapsed = int(first.start) - waveform_of(self._plan).guard
        periods, rest = divmod(elapsed + _IN_STEP, self._layout.period)
        return periods if rest <= 2 * _IN_STEP else 0

    def _miss_before(self, frame: int) -> None:
        while self._frame < frame:
            self._fail({"reason": NO_PREAMBLE})

    def _fail(self, notes: dict[str, Any]) -> None:
        self._heard.append(FramePart.nothing(self._plan, self._frame, notes))
        if self._plan.data_symbols:
            self._heard.append(FramePart.nothing(self._plan, self._frame, {}, is_data=True))
        self._frame += 1
