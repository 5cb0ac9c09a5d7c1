# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the link that each result achieved."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..model.plan import Plan
from ..radio.qpsk import link_report
from .plumbing import tags
from .plumbing.base import Block, Streams, guarded
from .plumbing.messages import CONTROL, ControlInbox, make_pdu

REPORT = "report"


class link_monitor(Block):
    """Compares the data part with what was sent.

    Each frame gives a PDU on ``report``: the result's dictionary with ``measured_snr_db``,
    ``bit_errors`` and ``bits``, and the equalised symbols as its payload.

    Args:
        on_report: is called with each message's dictionary, in this block's thread.
    """

    def __init__(
        self, plan: Plan, on_report: Callable[[dict[str, Any]], None] | None = None
    ) -> None:
        super().__init__("risce_link_monitor", inputs=[plan.n_rf])
        self._plan, self._on_report = plan, on_report
        self._inbox = ControlInbox()
        self._control: dict[str, Any] | None = None  # None outside the data part
        self._symbols: np.ndarray = np.empty((0, plan.n_rf), np.complex64)
        self.listen(CONTROL, self.handle_control)
        self.message_port_register_out(pmt.intern(REPORT))

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self._inbox.add(pdu)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        chains, done = inputs[0].reshape(-1, self._plan.n_rf), 0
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
        self.consume(0, done)
        return 0

    def _report(self) -> None:
        if self._control is None:
            return
        plan, symbols = self._plan, self._symbols[: self._plan.data_symbols]
        if len(symbols) < plan.data_symbols:
            symbols = np.zeros((plan.data_symbols, plan.n_rf))
        fields, equalised = link_report(plan, self._control, symbols)
        self._control, self._symbols = None, self._symbols[:0]
        self.message_port_pub(pmt.intern(REPORT), make_pdu(fields, equalised))
        if self._on_report:
            self._on_report(fields)
