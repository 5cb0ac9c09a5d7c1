# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a recording."""

import os

import numpy as np

from ..errors import InputError
from ..io.recording import Recording
from ..model.plan import Plan
from ..radio.layout import Layout, waveform_of
from .base import WORK_DONE, Block, Streams
from .outbox import Outbox


class replay_source(Block):
    """Emits a recording's samples, a vector of the chains at a time, as fast as they are taken.

    Args:
        plan: the recording's own, from ``load_plan(path)``, or the one behind a raw file.
        path: a SigMF recording or archive, or a raw file of cf32 samples.
    """

    def __init__(self, plan: Plan, path: str | os.PathLike[str]) -> None:
        super().__init__("risce_replay_source", outputs=[plan.chains], buffer_items=2**16)
        if waveform_of(plan).switching != "schedule":
            raise InputError("a recording by handshake needs its annotations: use 'risce estimate'")
        self._pieces = Recording(path, plan).pieces()
        self._outbox = Outbox(self)
        # Blocks are not told of the end, so silence lets the receiver finish its last search.
        self._silence = [np.zeros((Layout(plan).sounding_end // 2, plan.chains), np.complex64)]

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if not self._outbox:
            piece = next(self._pieces, None)
            if piece is None and not self._silence:
                return WORK_DONE
            self._outbox.put(self._silence.pop() if piece is None else piece, {})
        return self._outbox.send(outputs[0])
