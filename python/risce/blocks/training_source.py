# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station: sends the training, waits for the result, then sends the data."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from ..errors import check_count
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from . import tags
from .base import WORK_DONE, Block, Streams, guarded
from .messages import CONTROL, ControlInbox, to_pmt

_Piece = tuple[np.ndarray, dict[str, int]]  # slots, and the tags of the first


class training_source(Block):
    """Emits one vector of N_BS samples for each slot.

    Args:
        frames: how many to send; 0 is without end.
    """

    def __init__(self, plan: Plan, frames: int = 0) -> None:
        super().__init__("risce_training_source", outputs=[plan.n_bs])
        self._plan = plan
        self._inbox = ControlInbox()
        self._pieces = self._frames(check_count("frames", frames, 0, MAX_FRAMES))
        self._unsent = np.empty((0, plan.n_bs))
        self.listen(CONTROL, self.handle_control)

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self._inbox.add(pdu)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        out, produced = outputs[0].reshape(-1, self._plan.n_bs), 0
        while produced < len(out):
            if not len(self._unsent):
                try:
                    piece = next(self._pieces)
                except StopIteration:
                    return produced or WORK_DONE
                if piece is None:
                    break
                self._unsent, marks = piece
                for key, value in marks.items():
                    self.tag(produced, key, to_pmt(value))
            sent, self._unsent = np.split(self._unsent, [len(out) - produced])
            out[produced : produced + len(sent)] = sent
            produced += len(sent)
        return produced

    def _frames(self, frames: int) -> Iterator[_Piece | None]:
        """Yields None while it waits: running ahead of the feedback would outrun the channel."""
        precoder = self._plan.x[0, :, 0]
        for frame in range(frames) if frames else count():
            yield from self._sounding(frame)
            if self._plan.data_symbols:
                while (control := self._inbox.take(frame)) is None:
                    yield None
                if control["valid"]:
                    precoder = control["precoder"]
                yield np.outer(self._plan.data, precoder), {tags.DATA: frame}

    def _sounding(self, frame: int) -> Iterator[_Piece]:
        plan = self._plan
        for slot in range(plan.sounding_slots):
            block, within = divmod(slot, plan.slots_per_block)
            group, beam = divmod(within, plan.n_x)
            marks = {tags.FRAME: frame} if slot == 0 else {}
            if beam == 0:
                marks |= {tags.GROUP: group} if group else {tags.BLOCK: block}
            if slot == plan.sounding_slots - 1:
                marks[tags.END] = frame
            yield plan.x[block, :, beam][None], marks
