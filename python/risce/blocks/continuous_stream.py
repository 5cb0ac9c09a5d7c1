# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins bursts into one stream, with zeros between them.

Radios differ in what they do when a stream pauses. A HackRF holds a burst back until its buffer is
full, a USRP restarts its digital oscillator, and gr-soapy can miscount the first tagged burst.

On two channels, gr-uhd gives every packet a time, counted from 0.15 s after its start, and the USRP
drops those that come late. After one long stall all of them would. A start-of-burst tag on the
first sample turns those times off, except for that of the first packet.
"""

import time

import pmt
from gnuradio import gr

from ..errors import BenchError
from ..model.plan import Plan
from ..radio.handshake.pacing import Pacer
from ..radio.waveform.layout import waveform_of
from .handshake_sounder import SILENCE_SECONDS, handshake_sounder
from .plumbing import tags
from .plumbing.base import WORK_DONE, Block, Streams

_TICK_SECONDS = 0.002
# Whatever is sent before that first packet's time stays queued for good, and delays every burst.
_START_SECONDS = 0.13
_BUFFER_SECONDS, _MOST_BUFFER = 0.05, 2**21


class continuous_stream(Block):
    """Takes the sounder's bursts. A thread of its own feeds the radio while the sounder works."""

    def __init__(self, plan: Plan, sounder: handshake_sounder) -> None:
        sample_rate = waveform_of(plan).sample_rate
        buffer_items = min(round(_BUFFER_SECONDS * sample_rate), _MOST_BUFFER)
        super().__init__("risce_continuous_stream", [1], [1], buffer_items)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._rate, self._sounder = sample_rate, sounder

    def begin(self) -> None:
        self._pacer: Pacer | None = None  # until the radio, too, has started
        self._sent = self._rest_of_burst = 0

    def has_output_waiting(self) -> bool:
        return True

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if self._sounder.has_stopped or self._sounder.failed:
            return WORK_DONE
        now = time.monotonic()
        if self._pacer is None:
            self._starts_at = self._had_room_at = now + _START_SECONDS
            self._pacer = Pacer(self._rate, self._starts_at)
        if now < self._starts_at:
            time.sleep(_TICK_SECONDS)
            return 0
        for samples in self._sounder.take_round_trips():
            self._pacer.note_round_trip(samples)
        # A full buffer would keep the scheduler from calling again, and hide a stuck transmitter.
        room = outputs[0][:-1]
        if len(room):
            self._had_room_at = now
        elif now - self._had_room_at > SILENCE_SECONDS:
            raise BenchError(f"the transmitter took no samples for {SILENCE_SECONDS:g} s")

        # Silence goes first, as the first packet may be late.
        count = min(len(inputs[0]), len(room)) if self._sent else 0
        for start, stop, marks in self.segments(count):
            if tags.BURST in marks:
                self._rest_of_burst = pmt.to_long(marks[tags.BURST])
            self._rest_of_burst -= stop - start
        room[:count] = inputs[0][:count]
        self.consume(0, count)
        if not count and self._rest_of_burst <= 0:
            due = self._pacer.due(now, self._sent, self._sounder.received)
            count = min(due, len(room)) if due >= _TICK_SECONDS * self._rate else 0
            room[:count] = 0
        if not count:
            time.sleep(_TICK_SECONDS)
        elif not self._sent:
            self.tag(0, tags.START_OF_BURST, pmt.PMT_T)
        self._sent += count
        return count
