# SPDX-License-Identifier: GPL-3.0-or-later
"""Records the receiver's samples as SigMF."""

import os

import pmt

from ..io.sigmf.recording_writer import RecordingWriter
from ..model.plan import Plan
from ..radio.handshake.handshake_frame import Log
from .plumbing.base import Block, Streams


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

    def annotate(self, log: Log) -> None:
        """Add a handshake's log, from any one thread."""
        self._writer.annotate(log)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        if not self.nitems_read(0):
            for _, _, marks in self.segments(min(count, 1)):
                if "rx_freq" in marks:  # the radio knows better than the plan
                    self._writer.frequency_hz = pmt.to_double(marks["rx_freq"])
        self._writer.write(inputs[0][:count])
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count

    def finish(self) -> None:
        self._writer.close()
