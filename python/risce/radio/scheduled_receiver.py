# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the scheduled frames in a stream of IQ samples, and accounts for those that it misses."""

from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.plan import Plan
from . import bursts, checks
from .bursts import Burst
from .coherence import Heard
from .layout import Layout, waveform_of
from .sample_buffer import SampleBuffer
from .scheduled_frame import ScheduledFrame
from .symbols import SYMBOL

NO_PREAMBLE = "no preamble was found: the signal is too weak, or samples were lost"
_CUT_SHORT = "the samples end before the sounding does"
_SEARCH_STRIDE = 8192
_IN_STEP = 256  # a first frame this near a whole number of periods follows frames that were missed


class ScheduledReceiver:
    """Takes samples in pieces of any size; what it hears does not depend on the pieces.

    It looks for each preamble one period after the last, and searches only if it is not there.
    """

    def __init__(self, plan: Plan) -> None:
        if waveform_of(plan).switching != "schedule":
            raise InputError("this plan switches by handshake: use the handshake block for it")
        self._plan, self._layout = plan, Layout(plan)
        self._stream = SampleBuffer(plan.chains)
        self._heard: list[Heard] = []
        self._gaps: deque[int] = deque(maxlen=64)
        self._ended = False
        self._frame = 0
        self._steps = self._receive(0, None)

    def feed(self, samples: np.ndarray) -> list[Heard]:
        """Take samples [count, chains], and return the parts of frames that they complete."""
        self._stream.append(samples)
        return self._advance()

    def note_gap(self, position: int) -> None:
        """The radio says that it lost samples before this one."""
        self._gaps.append(position)

    def give_up(self, frame: int) -> list[Heard]:
        """A simulated transmitter has ended this frame's sounding, and awaits an answer."""
        if self._frame <= frame:
            self._miss(frame + 1 - self._frame)
            layout, end = self._layout, self._stream.end
            self._steps = self._receive(
                end, end - layout.sounding_end - layout.tail + layout.period
            )
        return self._advance()

    def finish(self) -> list[Heard]:
        """Return what remains at the end of the stream."""
        self._ended = True
        return self._advance()

    def _advance(self) -> list[Heard]:
        next(self._steps, None)
        heard, self._heard = self._heard, []
        return heard

    def _until(self, position: int) -> Generator[None, None, bool]:
        """Wait for the stream to reach a position; False if it ends first."""
        while self._stream.end < position and not self._ended:
            yield
        return self._stream.end >= position

    def _receive(self, searched: int, expected: int | None) -> Iterator[None]:
        plan, layout = self._plan, self._layout
        while preamble := (yield from self._find(searched, expected)):
            start, frame = int(preamble.start), ScheduledFrame(plan, layout, preamble)
            notes: dict[str, Any] = {"reason": _CUT_SHORT}
            slots = None
            yield from self._until(start + layout.sounding_end + layout.margin)
            if self._stream.end >= start + layout.sounding_end - SYMBOL // 2:
                slots, notes = frame.sounding(self._stream)
            if any(start < gap < start + layout.sounding_end for gap in self._gaps):
                slots, notes = None, notes | {"reason": checks.OVERFLOW}
            notes["sample"] = start
            expected = start + layout.period
            if slots is None:
                self._fail(notes)
                searched = start + len(layout.preamble) * SYMBOL  # the next may have moved up
                continue
            self._heard.append(Heard(self._frame, slots, notes))
            self._frame += 1
            searched = start + layout.sounding_end
            if plan.data_symbols and (yield from self._until(frame.data_end)):
                self._heard.append(Heard(self._frame - 1, frame.data(self._stream), {}, True))

    def _find(self, searched: int, expected: int | None) -> Generator[None, None, Burst | None]:
        """Return the next preamble from ``searched`` on, or None at the end of the stream."""
        layout, stream = self._layout, self._stream
        needed = len(layout.preamble) * SYMBOL + bursts.MARGIN
        # Short enough that a search has covered a preamble by the time that its sounding ends.
        stride = min(_SEARCH_STRIDE, layout.sounding_end - needed)
        untried = expected is not None
        while searched < stream.end or not self._ended:
            stream.forget_before(
                min(searched, searched if expected is None else expected) - bursts.MARGIN
            )
            if untried and expected is not None:
                untried = False
                yield from self._until(expected + needed)
                if preamble := bursts.locate(stream, layout.preamble, expected):
                    return preamble
            yield from self._until(searched + stride + needed)
            if preamble := bursts.search(stream, layout.preamble, searched, stride):
                if expected is None:
                    periods, rest = divmod(
                        int(preamble.start) - waveform_of(self._plan).guard + _IN_STEP,
                        layout.period,
                    )
                    self._miss(periods * (rest <= 2 * _IN_STEP))
                return preamble
            searched += stride
            if expected is not None and expected + layout.period // 2 < searched <= stream.end:
                if (yield from self._until(expected + layout.sounding_end)):
                    self._miss(1)
                expected, untried = expected + layout.period, True
        self._miss(
            max(0, (stream.end - layout.sounding_end - (expected or 0)) // layout.period + 1)
        )
        return None

    def _miss(self, frames: int) -> None:
        for _ in range(frames):
            self._fail({"reason": NO_PREAMBLE})

    def _fail(self, notes: dict[str, Any]) -> None:
        self._heard.append(Heard.nothing(self._plan, self._frame, notes))
        if self._plan.data_symbols:
            self._heard.append(Heard.nothing(self._plan, self._frame, {}, is_data=True))
        self._frame += 1
