# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver that simulation, replay and hardware share."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..estimators.estimator import DEFAULT_METHOD
from ..model.plan import Plan
from .block_collector import block_collector
from .estimator_sink import estimator_sink
from .frame_sync import frame_sync
from .link_monitor import REPORT, link_monitor
from .plumbing.base import stream_signature
from .plumbing.messages import CONTROL
from .plumbing.ownership import HierBlock

OnReport = Callable[[dict[str, Any]], None]


class SlotReceiver(HierBlock):
    """The base of hier blocks that end in the collector, the estimator and the link monitor."""

    def receive_slots(
        self, slots: Any, plan: Plan, method: str, live: bool, on_report: OnReport | None
    ) -> None:
        self.message_port_register_hier_out(CONTROL)
        self.message_port_register_hier_out(REPORT)
        self._collector = block_collector(plan)
        self.sink = estimator_sink(plan, method, live, None if plan.data_symbols else on_report)
        self.connect(slots, self._collector, self.sink)
        self.msg_connect(self.sink, CONTROL, self, CONTROL)
        if plan.data_symbols:
            self._monitor = link_monitor(plan, on_report)
            self.connect(slots, self._monitor)
            self.msg_connect(self.sink, CONTROL, self._monitor, CONTROL)
            self.msg_connect(self._monitor, REPORT, self, REPORT)
        else:
            self.msg_connect(self.sink, CONTROL, self, REPORT)

    def set_method(self, method: str) -> None:
        self.sink.set_method(method)


class receiver(SlotReceiver):
    """From the receive chains to a ``control`` and a ``report`` PDU for each frame.

    It holds the frame sync (if the plan has a waveform), the block collector, the estimator sink
    and the link monitor (if the plan has data; without, the report is the result alone). With
    the plan's ``user_data`` it has an output, of the user's samples.

    Args:
        live: as for ``estimator_sink``.
        on_report: is called with each report's dictionary, in a block's thread.
    """

    def __init__(
        self,
        plan: Plan,
        method: str = DEFAULT_METHOD,
        live: bool = False,
        on_report: OnReport | None = None,
    ) -> None:
        output = stream_signature(1) if plan.user_data else gr.io_signature(0, 0, 0)
        gr.hier_block2.__init__(self, "risce_receiver", stream_signature(plan.chains), output)
        self._sync = frame_sync(plan) if plan.waveform else None
        if self._sync:
            self.connect(self, self._sync)
        self.receive_slots(self._sync or self, plan, method, live, on_report)
        if plan.user_data:
            self.connect(self._monitor, self)
