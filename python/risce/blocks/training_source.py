# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station: sends the training, waits for the result, then sends the data."""

import time
from collections.abc import Iterator
from itertools import chain, count, pairwise
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..errors import check_count, check_number
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..radio.waveform.transmitter import Transmitter
from ..radio.waveform.user_data import SampleQueue
from .plumbing import tags
from .plumbing.base import WORK_DONE, Block, Streams, guarded
from .plumbing.messages import CONTROL, ControlInbox
from .plumbing.outbox import Outbox

_LONGEST_SLEEP = 0.3  # seconds; the scheduler calls an idle source again sooner than this
_IDLE_SLEEP = 0.001  # but it calls an idle block that has an input again at once


class training_source(Block):
    """Emits vectors of N_BS samples: one for each slot, or the plan's waveform.

    With the plan's ``user_data`` it has an input. A frame then begins once a sample is waiting, and
    carries as many as it can if its result is valid. The stream ends when the input has all left.

    Args:
        frames: how many to send; 0 is without end.
        frame_rate: the most frames a second, to pace a simulation; 0 is no limit.
    """

    def __init__(self, plan: Plan, frames: int = 0, frame_rate: float = 0.0) -> None:
        super().__init__("risce_training_source", [1] if plan.user_data else [], [plan.n_bs])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._queue = SampleQueue(plan) if plan.user_data else None
        self._needs_input = False
        self._plan, self._transmitter = plan, Transmitter(plan)
        self._inbox, self._outbox = ControlInbox(), Outbox(self)
        self._count = check_count("frames", frames, 0, MAX_FRAMES)
        self._begun = 0
        self._steps = self._frames(0)
        self._period = 1 / frame_rate if check_number("frame_rate", frame_rate, 0, 1e9) else 0.0
        self._due = float("-inf")  # when the current frame may begin
        self.listen(CONTROL, self.handle_control)
        self._receiver_ended = False
        if plan.user_data:
            self.set_msg_handler(pmt.intern("system"), self.handle_done)

    def begin(self) -> None:
        """A pause loses the samples in flight, so their frame would never be answered."""
        self._receiver_ended = False
        if self._begun:
            self._outbox = Outbox(self)
            self._steps = self._frames(self._begun)

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self._inbox.add(pdu)

    @guarded
    def handle_done(self, message: Any) -> None:
        """GNU Radio ends a block whose messages have ended, but not if the block has an input."""
        self._receiver_ended = True

    def has_output_waiting(self) -> bool:
        """Asking for input lets the scheduler end this block, so it asks only between frames."""
        return not self._needs_input

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if self._queue is None:
            return self._fill(outputs[0])
        self.consume(0, self._queue.offer(inputs[0]))
        produced = self._fill(outputs[0])
        if not produced:
            time.sleep(_IDLE_SLEEP)
        return produced

    def _fill(self, out: np.ndarray) -> int:
        produced = self._send(out, 0)
        while produced < len(out) and not self._outbox:
            if next(self._steps, WORK_DONE) == WORK_DONE:
                return produced or WORK_DONE
            if not self._outbox:
                break
            produced = self._send(out, produced)
        return produced

    def _send(self, out: np.ndarray, produced: int) -> int:
        if (early := self._due - time.monotonic()) > 0:
            if produced or early > _LONGEST_SLEEP:
                return produced
            time.sleep(early)
        return self._outbox.send(out, produced)

    def _frames(self, first: int) -> Iterator[None]:
        """Each step queues a piece, or nothing while it waits: it must not outrun the feedback."""
        precoder = self._plan.x[0, :, 0]
        for frame in range(first, self._count) if self._count else count(first):
            while self._queue is not None and not self._queue:
                self._needs_input = True
                yield
            self._needs_input, self._begun = False, frame + 1
            self._due = max(self._due + self._period, time.monotonic())
            marks: dict[str, int | None] = {tags.FRAME: frame}
            for piece, following in pairwise(chain(self._transmitter.sounding(), [None])):
                assert piece
                marks |= {tags.BLOCK: piece.block, tags.GROUP: piece.group}
                given = {key: value for key, value in marks.items() if value is not None}
                self._outbox.put(piece.samples, given, None if following else {tags.END: frame})
                marks = {}
                yield
            if self._plan.data_symbols:
                while (control := self._inbox.take(frame)) is None:
                    if self._receiver_ended:
                        return
                    yield
                symbols = None
                if control["valid"]:
                    precoder = control["precoder"]
                    symbols = self._queue.take_symbols() if self._queue else None
                self._outbox.put(self._transmitter.data(precoder, symbols), {tags.DATA: frame})
                yield
