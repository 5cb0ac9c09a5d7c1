# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints each result."""

from typing import Any

from ..views.report_line import WarningLines, describe
from .link_monitor import REPORT
from .plumbing.base import Block, guarded
from .plumbing.messages import ResultFields


class report_printer(Block):
    """Prints a line on standard output for each control or report PDU on ``report``.

    The result's warnings and its findings on the meter follow, unless the frame before had them.
    """

    def __init__(self) -> None:
        super().__init__("risce_report_printer")
        self._warning_lines = WarningLines()
        self.listen(REPORT, self.handle_report)

    @guarded
    def handle_report(self, pdu: Any) -> None:
        report = ResultFields(pdu)
        print(describe(report), *self._warning_lines(report), sep="\n", flush=True)

    def finish(self) -> None:
        self.handle_leftovers(REPORT, self.handle_report)
