# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the link that each result achieved."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..model.plan import Plan
from ..radio.waveform.qpsk import link_report
from .plumbing import tags
from .plumbing.base import Block, Streams, guarded
from .plumbing.messages import CONTROL, ControlInbox, make_pdu
from .plumbing.outbox import Outbox

REPORT = "report"


class link_monitor(Block):
    """Compares the data part with what was sent.

    Each frame gives a PDU on ``report``: the result's dictionary with ``measured_snr_db``,
    ``bit_errors`` and ``bits``, and the equalised symbols as its payload. With the plan's
    ``user_data`` those are the user's samples, which also leave as a stream.

    Args:
        on_report: is called with each message's dictionary, in this block's thread.
    """

    def __init__(
        self, plan: Plan, on_report: Callable[[dict[str, Any]], None] | None = None
    ) -> None:
        super().__init__(
            "risce_link_monitor", [plan.n_rf], [1] if plan.user_data else [], optional_outputs=True
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._plan, self._on_report = plan, on_report
        self._inbox, self._outbox = ControlInbox(), Outbox(self)
        self._control: dict[str, Any] | None = None  # None outside the data part
        self._symbols: np.ndarray = np.empty((0, plan.n_rf), np.complex64)
        self._streaming = False
        self.listen(CONTROL, self.handle_control)
        self.message_port_register_out(pmt.intern(REPORT))

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self._inbox.add(pdu)

    def has_output_waiting(self) -> bool:
        return bool(self._outbox)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        self._streaming = len(outputs) > 0
        if not self._outbox:
            self.consume(0, self._measure(inputs[0].reshape(-1, self._plan.n_rf)))
        return self._outbox.send(outputs[0]) if self._streaming else 0

    def _measure(self, chains: np.ndarray) -> int:
        """Return how many items were used: a data part waits for its result."""
        done = 0
        for start, stop, marks in self.segments(len(chains)):
            if tags.FRAME in marks or tags.DATA in marks:
                self._report()  # if the last data part was cut short
            if tags.DATA in marks:
                self._control = self._inbox.take(pmt.to_long(marks[tags.DATA]))
                if self._control is None:
                    break
                if tags.NOTES in marks:
                    self._control |= pmt.to_python(marks[tags.NOTES])
            if self._control is not None:
                self._symbols = np.vstack([self._symbols, chains[start:stop]])
                if len(self._symbols) >= self._plan.data_symbols:
                    self._report()
            done = stop
        return done

    def _report(self) -> None:
        if self._control is None:
            return
        plan, symbols = self._plan, self._symbols[: self._plan.data_symbols]
        if len(symbols) < plan.data_symbols:
            symbols = np.zeros((plan.data_symbols, plan.n_rf))
        fields, equalised = link_report(plan, self._control, symbols)
        self._control, self._symbols = None, self._symbols[:0]
        if self._streaming:
            self._outbox.put(equalised, {})
        self.message_port_pub(pmt.intern(REPORT), make_pdu(fields, equalised))
        if self._on_report:
            self._on_report(fields)
