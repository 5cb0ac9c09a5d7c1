# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loops on a simulated channel."""

from gnuradio import gr

from ..blocks.adaptive_sounder import adaptive_sounder
from ..blocks.plumbing.measurements import MEASUREMENT
from ..blocks.plumbing.messages import CONTROL
from ..blocks.receiver import OnReport, receiver
from ..blocks.recorder import recorder
from ..blocks.simulated_link import simulated_link
from ..blocks.simulated_meter import simulated_meter
from ..blocks.training_source import training_source
from ..estimators.estimator import DEFAULT_METHOD
from ..model.channel import Channels
from ..model.plan import Plan
from ..model.room import Room
from ..radio.waveform.impairments import Impairments

_NEVER_LATE_SECONDS = 3600.0  # the meter always answers, and a busy computer must not change a run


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


def tracking(
    plan: Plan,
    room: Room,
    on_report: OnReport,
    *,
    speed: float,
    snr_db: float,
    rate: float,
    soundings: int,
) -> gr.top_block:
    """Return the flowgraph that tracks a receiver through a room, and reports every sounding."""
    meter = simulated_meter(room, speed, snr_db, rate, soundings, seed=plan.seed)
    sounder = adaptive_sounder(
        plan,
        track=True,
        quantity="complex",
        timeout=_NEVER_LATE_SECONDS,
        report_every=1,
        seed=plan.seed,
        on_report=on_report,
    )
    loop = gr.top_block("risce_tracking")
    loop.msg_connect(sounder, CONTROL, meter, CONTROL)
    loop.msg_connect(meter, MEASUREMENT, sounder, MEASUREMENT)
    return loop
