# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the frames in IQ samples, and despreads them."""

import pmt
from gnuradio import gr

from ..model.plan import Plan
from ..radio.layout import waveform_of
from ..radio.scheduled_receiver import ScheduledReceiver
from . import tags
from .base import Block, Streams
from .outbox import Outbox
from .radio_clock import RadioClock


class frame_sync(Block):
    """From the samples of each chain to tagged slots and data symbols, for a scheduled plan."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("risce_frame_sync", [plan.chains], [plan.n_rf])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._chains = plan.chains
        self._receiver = ScheduledReceiver(plan)
        self._clock = RadioClock(waveform_of(plan).sample_rate)
        self._outbox = Outbox(self)

    def has_output_waiting(self) -> bool:
        return bool(self._outbox)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        samples = inputs[0].reshape(-1, self._chains)[: 0 if self._outbox else None]
        first = self.nitems_read(0)
        for start, stop, marks in self.segments(len(samples)):
            if self._clock.jumps(first + start, marks):
                self._receiver.note_gap(first + start)
            heard = self._receiver.feed(samples[start : start + 1]) if tags.END in marks else []
            if tags.END in marks:
                heard += self._receiver.give_up(pmt.to_long(marks[tags.END]))
            heard += self._receiver.feed(samples[start + (tags.END in marks) : stop])
            self._outbox.put_heard(self._clock.stamp(heard))
        self.consume(0, len(samples))
        return self._outbox.send(outputs[0])
