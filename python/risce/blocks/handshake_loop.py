# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole loop for a radio and a slow surface."""

from gnuradio import gr

from ..errors import check_count
from ..estimator import DEFAULT_METHOD
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..radio.handshake import Handshake
from .continuous_stream import continuous_stream
from .handshake_sounder import handshake_sounder, receive_buffer
from .plumbing.base import stream_signature
from .plumbing.messages import CONTROL
from .receiver import OnReport, SlotReceiver
from .recorder import recorder


class handshake_loop(SlotReceiver):
    """From the radio's receiver to its transmitter: sounds the surface and sets it, each frame.

    Args:
        device: an OpenSourceRIS board's serial port, or a driver as ``file.py:Class[:argument]``.
        frames: how many to run; 0 is without end.
        record: the base name of a SigMF recording to make, if any.
        on_report: is called with each report's dictionary, in a block's thread.
        continuous: send one paced stream with zeros between the bursts, as UHD and Soapy radios
            need. Otherwise the stream pauses, and each burst has a "burst_length" tag.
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
        continuous: bool = False,
    ) -> None:
        gr.hier_block2.__init__(
            self, "risce_handshake_loop", stream_signature(plan.chains), stream_signature(1)
        )
        check_count("frames", frames, 0, MAX_FRAMES)
        self._recorders = [recorder(plan, record, overwrite)] if record else []
        self._sounder = handshake_sounder(
            plan,
            device,
            lambda probe, result_of: Handshake(plan, probe, frames, result_of),
            self._recorders[0].annotate if record else None,
        )
        sending = [continuous_stream(plan, self._sounder)] if continuous else []
        self.connect(self, receive_buffer(plan), *self._recorders, self._sounder, *sending, self)
        self.receive_slots((self._sounder, 1), plan, method, False, on_report)
        self.msg_connect(self.sink, CONTROL, self._sounder, CONTROL)
