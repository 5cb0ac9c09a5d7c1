# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the link that each result achieved."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..model.plan import Plan
from ..radio.qpsk import measure_link
from . import tags
from .base import Block, Streams, guarded
from .messages import CONTROL, ControlInbox, make_pdu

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
        self._symbols: np.ndarray = np.empty(0, np.complex64)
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
                self._symbols = np.append(
                    self._symbols, self._combine(chains[start:stop], self._control)
                )
                if len(self._symbols) >= self._plan.data_symbols:
                    self._report()
            done = stop
        self.consume(0, done)
        return 0

    def _combine(self, chains: np.ndarray, control: dict[str, Any]) -> np.ndarray:
        if self._plan.digital and control["valid"]:
            return chains @ control["combiner"].conj()
        return chains[:, 0]

    def _report(self) -> None:
        if self._control is None:
            return
        sent, fields = self._plan.data, self._control
        whole = len(self._symbols) >= len(sent)
        link = measure_link(self._symbols[: len(sent)] if whole else 0 * sent, sent)
        # The data is not spread, while the SNR of a result is that of a whole slot.
        spreading = self._plan.waveform.spreading if self._plan.waveform else 1
        fields["measured_snr_db"] = link.snr and 10 * math.log10(link.snr * spreading)
        fields |= {"bit_errors": link.bit_errors, "bits": 2 * len(sent)}
        if fields.get("reason"):  # the surface may have failed after the estimate
            fields |= {"valid": False, "control": None, "states": None}
        self._control, self._symbols = None, self._symbols[:0]
        self.message_port_pub(pmt.intern(REPORT), make_pdu(fields, link.equalised))
        if self._on_report:
            self._on_report(fields)
