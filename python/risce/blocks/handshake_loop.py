# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole loop for a radio and a slow surface."""

from gnuradio import blocks, gr

from ..estimator import DEFAULT_METHOD
from ..model.plan import Plan
from .handshake_sounder import handshake_sounder
from .plumbing.base import stream_signature, whole_pages
from .plumbing.messages import CONTROL
from .receiver import OnReport, SlotReceiver
from .recorder import recorder

_BUFFER_SAMPLES = 2**18  # keeps the radio flowing while Python is busy with an estimate


class handshake_loop(SlotReceiver):
    """From the radio's receiver to its transmitter: sounds the surface and sets it, each frame.

    Args:
        device: an OpenSourceRIS board's serial port, or a driver as ``file.py:Class[:argument]``.
        frames: how many to run; 0 is without end.
        record: the base name of a SigMF recording to make, if any.
        on_report: is called with each report's dictionary, in a block's thread.
    """

    def __init__(
        self,
        plan: Plan,
        device: str,
        frames: int = 0,
        method: str = DEFAULT_METHOD,
        record: str = "",
        overwrite: bool = False,
        on_report: OnReport | None = None,
    ) -> None:
        gr.hier_block2.__init__(
            self, "risce_handshake_loop", stream_signature(plan.chains), stream_signature(1)
        )
        self._buffer = blocks.copy(plan.chains * gr.sizeof_gr_complex)
        self._buffer.set_min_output_buffer(0, whole_pages(plan.chains, _BUFFER_SAMPLES))
        self._recorders = [recorder(plan, record, overwrite)] if record else []
        on_log = self._recorders[0].annotate if record else None
        self._sounder = handshake_sounder(plan, device, frames, on_log)
        self.connect(self, self._buffer, *self._recorders, self._sounder, self)
        self.receive_slots((self._sounder, 1), plan, method, False, on_report)
        self.msg_connect(self.sink, CONTROL, self._sounder, CONTROL)
