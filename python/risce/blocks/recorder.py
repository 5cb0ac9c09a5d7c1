# SPDX-License-Identifier: GPL-3.0-or-later
"""Records the receiver's samples as SigMF."""

import os
from typing import Any

import pmt

from ..io.recording_writer import RecordingWriter
from ..model.plan import Plan
from .base import Block, Streams, guarded
from .handshake_sounder import LOG


class recorder(Block):
    """Writes each sample before it passes it on, so every frame that gave a result is on disk.

    Args:
        basename: the recording's name, to which .sigmf-meta and .sigmf-data are added.
        overwrite: replace a recording of that name, which is otherwise an error.
    """

    def __init__(
        self, plan: Plan, basename: str | os.PathLike[str], overwrite: bool = False
    ) -> None:
        super().__init__("risce_recorder", [plan.chains], [plan.chains], buffer_items=2**16)
        self._writer = RecordingWriter(basename, plan, overwrite)
        self.listen(LOG, self.handle_log)

    def begin(self) -> None:
        self._writer.open()

    @guarded
    def handle_log(self, log: Any) -> None:
        self._writer.annotate(pmt.to_python(log))

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        self._writer.write(inputs[0][:count])
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count

    def finish(self) -> None:
        while self.nmsgs(pmt.intern(LOG)):
            self.handle_log(self.delete_head_nowait(pmt.intern(LOG)))
        self._writer.close()
