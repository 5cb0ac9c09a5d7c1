# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the frames in IQ samples, and despreads them."""

import sys

import numpy as np
import pmt
from gnuradio import gr

from ..errors import InputError
from ..model.plan import Plan
from ..radio.frame_part import FramePart
from ..radio.handshake.handshake_frame import Log
from ..radio.receivers import receiver_for
from ..radio.waveform.layout import Layout, waveform_of
from .plumbing import tags
from .plumbing.base import Block, Streams, Tags
from .plumbing.outbox import Outbox
from .plumbing.radio_clock import RadioClock

_VALUES_A_CALL = 2**16
_PATIENT_FRAMES, _PATIENT_SECONDS = 3, 2.0  # a transmitter may start later than its receiver
_NO_PREAMBLE = (
    "no preamble was found in {} samples, so they give no result. Check that the transmitter has "
    "the same plan and sample rate, and check the frequency, the antennas and the gains."
)


class frame_sync(Block):
    """From the samples of each chain to tagged slots and data symbols.

    It takes a scheduled plan from any source, and a handshake only from the replay source.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__("risce_frame_sync", [plan.chains], [plan.n_rf])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        waveform, self._chains = waveform_of(plan), plan.chains
        # GNU Radio sizes the buffer before a block by this ratio. A call costs as much as the work
        # on thousands of samples, so each should bring many.
        self.set_relative_rate(1, max(1, _VALUES_A_CALL // plan.chains))
        self._needs_logs = waveform.switching == "handshake"
        self._receiver = receiver_for(plan)
        self._clock = RadioClock(waveform.sample_rate)
        self._outbox = Outbox(self)
        self._searched, self._has_spoken = 0, self._needs_logs
        self._period = 0 if self._needs_logs else Layout(plan).period
        self._patience = _PATIENT_FRAMES * self._period + _PATIENT_SECONDS * waveform.sample_rate

    def finish(self) -> None:
        self._warn_past(self._period)

    def has_output_waiting(self) -> bool:
        return bool(self._outbox)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if not self._outbox:
            samples = inputs[0].reshape(-1, self._chains)
            for start, stop, marks in self.segments(len(samples)):
                heard = self._hear(self.nitems_read(0) + start, samples[start:stop], marks)
                self._has_spoken |= bool(heard)
                self._outbox.put_parts(self._clock.stamp(heard))
            self.consume(0, len(samples))
            self._searched += len(samples)
            self._warn_past(self._patience)
        return self._outbox.send(outputs[0])

    def _warn_past(self, samples: float) -> None:
        """Say once why nothing comes out. Any frame, even an invalid one, says it already."""
        if self._searched > samples and not self._has_spoken:
            self._has_spoken = True
            cause = _NO_PREAMBLE.format(self._searched)
            print(f"{self.block_name}: warning: {cause}", file=sys.stderr)

    def _hear(self, position: int, samples: np.ndarray, marks: Tags) -> list[FramePart]:
        """Take samples whose first has these tags."""
        receiver, heard = self._receiver, []
        if self._clock.jumps(position, marks):
            receiver.note_gap(position)
        if tags.END in marks:
            heard = receiver.feed(samples[:1]) + receiver.give_up(pmt.to_long(marks[tags.END]))
            samples = samples[1:]
        if tags.LOGS in marks:
            by_order = pmt.to_python(marks[tags.LOGS]) or {}  # an empty one comes back as None
            logs = (by_order[key] for key in sorted(by_order, key=int))
            receiver.expect(Log(**log | {"notes": log["notes"] or {}}) for log in logs)
        elif position == 0 and self._needs_logs:
            raise InputError("this plan switches by handshake: use the handshake block for it")
        heard += receiver.feed(samples)
        return heard + receiver.finish() if tags.LAST in marks else heard
