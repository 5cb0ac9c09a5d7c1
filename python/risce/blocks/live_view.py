# SPDX-License-Identifier: GPL-3.0-or-later
"""Shows the results in a Qt window."""

from collections import deque
from typing import Any

from ..errors import check_number
from ..model.plan import Plan
from ..views.live_data import LiveData
from .link_monitor import REPORT
from .plumbing.base import Block, guarded
from .plumbing.messages import ResultFields


class live_view(Block):
    """Draws the pattern, the angular spectrum and the link over time, from PDUs on ``report``.

    Make it in the GUI thread, once there is a ``QApplication``, and put ``widget`` in a window.
    The flowgraph only leaves its messages here, the oldest giving way; a timer draws them.

    Args:
        quantity: what is drawn over time: "se", "snr", "gain" over the all-off pattern, or the
            "power" that the Sounder block is told.
        history: how many frames are drawn.
        update_time: the seconds between drawings.
    """

    def __init__(
        self, plan: Plan, quantity: str = "se", history: int = 100, update_time: float = 0.1
    ) -> None:
        from ..views.live_widget import LiveWidget

        self._data = LiveData(plan.surface, quantity, history)
        period = check_number("update_time", update_time, 0.01, 60)
        self.widget = LiveWidget(self._data, period, self.refresh)
        super().__init__("risce_live_view")
        self._waiting: deque[ResultFields] = deque(maxlen=history)
        self.listen(REPORT, self.handle_report)

    @guarded
    def handle_report(self, pdu: Any) -> None:
        self._waiting.append(ResultFields(pdu))

    def finish(self) -> None:
        self.handle_leftovers(REPORT, self.handle_report)

    def refresh(self) -> None:
        """Draw what has come since the last time. The widget's timer calls this."""
        self._draw()
        if error := self.flowgraph.error:
            self.widget.show_failure(error)

    @guarded
    def _draw(self) -> None:
        if count := len(self._waiting):
            for _ in range(count):
                self._data.add(self._waiting.popleft())
            self.widget.redraw()
