# SPDX-License-Identifier: GPL-3.0-or-later
"""The choice of receiver, for the blocks and for a replay without them."""

from ..model.plan import Plan
from .handshake.logged_receiver import LoggedReceiver
from .scheduled.scheduled_receiver import ScheduledReceiver
from .stream_receiver import StreamReceiver
from .waveform.layout import waveform_of


def receiver_for(plan: Plan) -> StreamReceiver:
    """A handshake can only be received again, from the logs that its receiver must be given."""
    scheduled = waveform_of(plan).switching == "schedule"
    return ScheduledReceiver(plan) if scheduled else LoggedReceiver(plan)
