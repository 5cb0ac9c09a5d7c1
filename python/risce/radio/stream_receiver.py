# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of receivers that are handed their samples piece by piece."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator

import numpy as np

from ..model.plan import Plan
from .detection.burst_finder import BurstFinder
from .detection.sample_buffer import SampleBuffer
from .frame_part import FramePart
from .handshake.handshake_frame import Log
from .waveform.layout import waveform_of


class StreamReceiver:
    """Takes samples in pieces of any size; what it hears does not depend on the pieces.

    A subclass writes ``_receive`` as if it had the whole stream, and yields where it must wait.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._stream = SampleBuffer(plan.chains)
        self._finder = BurstFinder(self._stream, waveform_of(plan).sample_rate)
        self._heard: list[FramePart] = []
        self._gaps: deque[int] = deque(maxlen=64)
        self._ended = False
        self._steps = self._receive()

    def feed(self, samples: np.ndarray) -> list[FramePart]:
        """Take samples [count, chains], and return the parts of frames that they complete."""
        self._stream.append(samples)
        return self._advance()

    def note_gap(self, position: int) -> None:
        """The radio says that it lost samples before this one."""
        self._gaps.append(position)

    def expect(self, logs: Iterable[Log]) -> None:
        """Take a recorded handshake's logs, each before its samples. A schedule needs none."""

    def give_up(self, frame: int) -> list[FramePart]:
        """A simulated transmitter awaits the answer to this frame; return what is then due."""
        return []

    def finish(self) -> list[FramePart]:
        """Return what remains at the end of the stream."""
        self._ended = True
        return self._advance()

    def _receive(self) -> Iterator[None]:
        raise NotImplementedError

    def _advance(self) -> list[FramePart]:
        with np.errstate(all="ignore"):  # damaged samples may hold anything; the checks find them
            next(self._steps, None)
        heard, self._heard = self._heard, []
        return heard

    def _until(self, position: int) -> Generator[None, None, bool]:
        """Wait for the stream to reach a position; False if it ends first."""
        while self._stream.end < position and not self._ended:
            yield
        return self._stream.end >= position
