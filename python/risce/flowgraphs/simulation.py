# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop on a simulated channel."""

from gnuradio import gr

from ..blocks.plumbing.messages import CONTROL
from ..blocks.receiver import OnReport, receiver
from ..blocks.recorder import recorder
from ..blocks.simulated_link import simulated_link
from ..blocks.training_source import training_source
from ..estimator import DEFAULT_METHOD
from ..model.channel import Channels
from ..model.plan import Plan
from ..radio.impairments import Impairments


def simulation(
    plan: Plan,
    channels: Channels | None,
    on_report: OnReport,
    *,
    frames: int,
    snr_db: float,
    method: str = DEFAULT_METHOD,
    impairments: Impairments | None = None,
    record: str | None = None,
    overwrite: bool = False,
) -> gr.top_block:
    """Return the flowgraph that sounds, estimates, sets the surface and sends data."""
    source = training_source(plan, frames)
    link = simulated_link(plan, channels, snr_db, plan.seed, impairments)
    recorders = [recorder(plan, record, overwrite)] if record else []
    sink = receiver(plan, method, on_report=on_report)
    loop = gr.top_block("risce_simulation")
    loop.connect(source, link, *recorders, sink)
    for listener in (source, link):
        loop.msg_connect(sink, CONTROL, listener, CONTROL)
    return loop
