# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the simulated hardware that the sounding switches and the result then sets."""

from typing import Any

import numpy as np
import pmt

from . import tags
from .base import Block, Streams, Tags, guarded
from .messages import CONTROL, ControlInbox


class SimulatedHardware(Block):
    """Gives one output item for each input item, and holds the data back until its result is in."""

    def __init__(self, name: str, input_length: int, output_length: int) -> None:
        super().__init__(name, [input_length], [output_length])
        self._inbox = ControlInbox()
        self.listen(CONTROL, self.handle_control)

    def switch(self, position: int, marks: Tags) -> None:
        """Follow the tags of the sounding."""
        raise NotImplementedError

    def set_for_data(self, position: int, control: dict[str, Any]) -> None:
        """Follow a frame's result, valid or not, as its data part begins."""
        raise NotImplementedError

    def transform(self, items: np.ndarray) -> np.ndarray:
        return items

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self._inbox.add(pdu)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        done = 0
        for start, stop, marks in self.segments(min(len(inputs[0]), len(outputs[0]))):
            if tags.DATA in marks:
                control = self._inbox.take(pmt.to_long(marks[tags.DATA]))
                if control is None:
                    break
                self.set_for_data(start, control)
            self.switch(start, marks)
            items = self.transform(inputs[0][start:stop].reshape(stop - start, -1))
            outputs[0][start:stop] = items.reshape(-1, *outputs[0].shape[1:])
            done = stop
        self.consume(0, done)
        return done
