# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a recording."""

import os
from collections import deque
from dataclasses import asdict
from itertools import chain, pairwise
from typing import Any

from ..io.sigmf.recording import Recording
from ..model.plan import Plan
from .plumbing import tags
from .plumbing.base import WORK_DONE, Block, Streams
from .plumbing.outbox import Outbox


class replay_source(Block):
    """Emits a recording's samples, a vector of the chains at a time, as fast as they are taken.

    Tags tell the receiver where the recording ends, and where a handshake's bursts are.

    Args:
        plan: the recording's own, from ``load_plan(path)``, or the one behind a raw file.
        path: a SigMF recording or archive, or a raw file of cf32 samples.
    """

    def __init__(self, plan: Plan, path: str | os.PathLike[str]) -> None:
        super().__init__("risce_replay_source", outputs=[plan.chains], buffer_items=2**16)
        recording = Recording(path, plan)
        self._pieces = pairwise(chain(recording.pieces(), [None]))
        self._logs = deque(recording.logs)
        self._outbox = Outbox(self)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if not self._outbox:
            piece, following = next(self._pieces, (None, None))
            if piece is None:
                return WORK_DONE
            is_last, end = following is None, self.nitems_written(0) + len(piece)
            logs: dict[str, Any] = {}  # by their order, since a PMT list cannot hold arrays
            while self._logs and (is_last or self._logs[0].sample < end):
                logs[str(len(logs))] = asdict(self._logs.popleft())
            marks = {tags.LOGS: logs} if logs or self._logs else {}
            self._outbox.put(piece, marks, {tags.LAST: True} if is_last else {})
        return self._outbox.send(outputs[0])
