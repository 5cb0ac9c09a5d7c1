# SPDX-License-Identifier: GPL-3.0-or-later
"""Output that waits in a block, since a frame may be longer than GNU Radio's buffer."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...radio.frame_part import FramePart
from . import tags
from .base import Block
from .messages import to_pmt


class Outbox:
    """A queue of items, and their tags, for one output port."""

    def __init__(self, block: Block, port: int = 0) -> None:
        self._block, self._port = block, port
        self._waiting: deque[tuple[np.ndarray, Mapping[str, Any]]] = deque()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def put(
        self, items: np.ndarray, marks: Mapping[str, Any], last: Mapping[str, Any] | None = None
    ) -> None:
        """Queue items, with ``marks`` as tags on the first and ``last`` on the last."""
        if last and len(items) > 1:
            self._waiting += [(items[:-1], marks), (items[-1:], last)]
        elif len(items):
            self._waiting.append((items, {**marks, **(last or {})}))

    def put_parts(self, parts: Iterable[FramePart]) -> None:
        """Queue what a receiver has despread, tagged as the collector and the monitor expect."""
        for part in parts:
            marks: dict[str, Any] = {tags.DATA if part.is_data else tags.FRAME: part.frame}
            self.put(part.samples, marks | ({tags.NOTES: part.notes} if part.notes else {}))

    def send(self, out: np.ndarray, produced: int = 0) -> int:
        """Fill ``out`` from ``produced`` on, and return how much of it is then filled."""
        while self._waiting and produced < len(out):
            items, marks = self._waiting.popleft()
            for key, value in marks.items():
                self._block.tag(produced, key, to_pmt(value), self._port)
            count = min(len(items), len(out) - produced)
            out[produced : produced + count] = items[:count].reshape(count, *out.shape[1:])
            produced += count
            if count < len(items):
                self._waiting.appendleft((items[count:], {}))
        return produced
