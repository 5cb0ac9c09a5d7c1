# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the handshake when the user's samples have ended."""

from .plumbing.base import Block, Streams


class user_inlet(Block):
    """Passes samples on. A block that has a second input is never told that one of them is done.

    Attributes:
        total: how many samples there were, once they have ended.
    """

    def __init__(self) -> None:
        super().__init__("risce_user_inlet", [1], [1])
        self.total: int | None = None

    def begin(self) -> None:
        self.total, self._passed = None, 0

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        self._passed += count
        return count

    def finish(self) -> None:
        self.total = self._passed
