# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver that simulation, replay and hardware share."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..estimator import DEFAULT_METHOD
from ..model.plan import Plan
from .base import stream_signature
from .block_collector import block_collector
from .estimator_sink import estimator_sink
from .messages import CONTROL


class receiver(gr.hier_block2):
    """The block collector and the estimator sink, with ``estimator_sink``'s arguments."""

    def __init__(
        self,
        plan: Plan,
        method: str = DEFAULT_METHOD,
        live: bool = False,
        on_result: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        gr.hier_block2.__init__(
            self, "risce_receiver", stream_signature(plan.n_rf), gr.io_signature(0, 0, 0)
        )
        self._collector = block_collector(plan)
        self._sink = estimator_sink(plan, method, live, on_result)
        self.connect(self, self._collector, self._sink)
        self.message_port_register_hier_out(CONTROL)
        self.msg_connect(self._sink, CONTROL, self, CONTROL)

    def set_method(self, method: str) -> None:
        self._sink.set_method(method)
