# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop on a simulated channel."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.link_monitor import link_monitor
from ..blocks.messages import CONTROL
from ..blocks.receiver import receiver
from ..blocks.simulated_link import simulated_link
from ..blocks.training_source import training_source
from ..model.channel import Channels
from ..model.plan import Plan


class Simulation(gr.top_block):
    """Sounds, estimates, sets the surface and sends data; ``on_report`` gets each frame."""

    def __init__(
        self,
        plan: Plan,
        channels: Channels,
        *,
        frames: int,
        snr_db: float,
        method: str,
        on_report: Callable[[dict[str, Any]], None],
    ) -> None:
        gr.top_block.__init__(self, "risce_simulation")
        self.source = training_source(plan, frames)
        self.link = simulated_link(plan, channels, snr_db, plan.seed)
        self.receiver = receiver(plan, method)
        self.monitor = link_monitor(plan, on_report)
        self.connect(self.source, self.link, self.receiver)
        self.connect(self.link, self.monitor)
        for listener in (self.source, self.link, self.monitor):
            self.msg_connect(self.receiver, CONTROL, listener, CONTROL)
