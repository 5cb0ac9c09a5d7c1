# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers the combined samples of each block, and checks that a sounding is whole."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..model.plan import Plan
from .plumbing import tags
from .plumbing.base import Block, Streams, Tags
from .plumbing.outbox import Outbox
from .plumbing.tag_watch import TagWatch

_MISSING = "samples of the sounding are missing or out of place"
_WITHOUT_TAGS = (
    "Samples from a radio or a file need a plan with a waveform, and the receiver or the frame "
    "sync to find their frames. Otherwise connect the training source, by blocks that keep tags"
)
_BUFFERED_FRAMES = 16  # lets a live estimator see that it is behind, before the radio is held up


class block_collector(Block):
    """From slots of N_RF samples to whole soundings, as [T, N_W, N_X] in C order.

    Every frame gives one sounding of full length, and a damaged one carries its reason. Only a
    sounding that the end of the stream cuts off gives nothing: a block is not told of that in time.
    """

    def __init__(self, plan: Plan) -> None:
        length = plan.blocks * plan.n_w * plan.n_x
        buffered = min(_BUFFERED_FRAMES * length, 2**24)
        super().__init__("risce_block_collector", [plan.n_rf], [1], buffer_items=buffered)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._plan = plan
        self._slots = np.zeros((plan.sounding_slots, plan.n_rf), np.complex64)
        self._filled: int | None = None  # None between soundings
        self._frame = -1
        self._last_block = plan.blocks
        self._notes: dict[str, Any] = {}
        self._outbox = Outbox(self)
        self._watch = TagWatch(
            self.block_name, plan.sounding_slots + plan.data_symbols, _WITHOUT_TAGS
        )

    def finish(self) -> None:
        self._watch.finish()

    def has_output_waiting(self) -> bool:
        return bool(self._outbox)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if not self._outbox:
            slots = inputs[0].reshape(-1, self._plan.n_rf)
            for start, stop, marks in self.segments(len(slots)):
                self._watch.see(stop - start, marks)
                self._follow(marks)
                self._store(slots[start:stop], ends=tags.END in marks)
            self.consume(0, len(slots))
        return self._outbox.send(outputs[0])

    def _follow(self, marks: Tags) -> None:
        block = pmt.to_long(marks[tags.BLOCK]) if tags.BLOCK in marks else None
        if tags.FRAME in marks:
            self._open(pmt.to_long(marks[tags.FRAME]))
        elif block is not None and block <= self._last_block and self._filled is None:
            self._open(self._frame + 1)  # its first sample was lost, and the tag with it
            self._close(_MISSING)
        if tags.NOTES in marks:
            self._notes |= pmt.to_python(marks[tags.NOTES]) or {}
        if block is not None:
            self._last_block = block
            if self._filled != block * self._plan.slots_per_block:
                self._close(_MISSING)
        if tags.DATA in marks:
            self._close(_MISSING)

    def _open(self, frame: int) -> None:
        self._close(_MISSING)
        self._frame, self._filled, self._notes = frame, 0, {}

    def _store(self, slots: np.ndarray, ends: bool) -> None:
        if self._filled is None:
            return
        slots = slots[: 1 if ends else len(self._slots) - self._filled]
        self._slots[self._filled : self._filled + len(slots)] = slots
        self._filled += len(slots)
        if self._filled == len(self._slots):
            self._close(None)
        elif ends:
            self._close(_MISSING)

    def _close(self, damage: str | None) -> None:
        if self._filled is None:
            return
        self._slots[self._filled :] = 0
        marks: dict[str, Any] = {tags.FRAME: self._frame}
        if notes := ({"reason": damage} if damage else {}) | self._notes:
            marks[tags.NOTES] = notes
        self._outbox.put(self._plan.arrange(self._slots).flatten(), marks)
        self._filled = None
