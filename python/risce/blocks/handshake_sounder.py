# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the handshake between a radio and a slow surface."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from gnuradio import gr

from ..drivers.loader import open_driver
from ..errors import BenchError, InputError, check_count
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..radio.handshake import Handshake
from ..radio.handshake_frame import Log
from ..radio.layout import waveform_of
from .plumbing import tags
from .plumbing.base import WORK_CALLED_PRODUCE, WORK_DONE, Block, Streams, guarded
from .plumbing.messages import CONTROL, ControlInbox
from .plumbing.outbox import Outbox
from .plumbing.radio_clock import RadioClock

SILENCE_SECONDS = 5.0


class handshake_sounder(Block):
    """Takes the radio's samples. Output 0 is bursts to transmit, and output 1 tagged slots.

    ``on_log`` is called before a part's slots leave, so that no result is ahead of its recording.
    """

    def __init__(
        self, plan: Plan, device: str, frames: int, on_log: Callable[[Log], None] | None = None
    ) -> None:
        super().__init__("risce_handshake", [plan.chains], [1, plan.n_rf])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if waveform_of(plan).switching != "handshake":
            raise InputError("this needs a plan whose waveform switches by handshake")
        self._plan, self._device, self._on_log = plan, device, on_log
        self._frames = check_count("frames", frames, 0, MAX_FRAMES)
        self._clock = RadioClock(waveform_of(plan).sample_rate)
        self._inbox, self._bursts, self._slots = ControlInbox(), Outbox(self, 0), Outbox(self, 1)
        self._resources = ExitStack()
        self._running = True
        self._received_at = self._sent_at = time.monotonic()
        self.listen(CONTROL, self.handle_control)

    def begin(self) -> None:
        driver = self._resources.enter_context(open_driver(self._device, self._plan.surface))
        worker = self._resources.enter_context(ThreadPoolExecutor(1))
        self._handshake = Handshake(self._plan, driver, self._frames, worker, self._inbox.take)
        self._resources.callback(self._handshake.abandon)
        self._received_at = self._sent_at = time.monotonic()

    def finish(self) -> None:
        self._resources.close()

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self._inbox.add(pdu)

    def has_output_waiting(self) -> bool:
        """The scheduler asks four times a second even with no input, which lets silence be seen."""
        silent = time.monotonic() - self._received_at > SILENCE_SECONDS
        return bool(self._bursts or self._slots or silent or self.failed or not self._running)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if not (self._running or self._slots):
            return WORK_DONE
        handshake, samples = self._handshake, inputs[0].reshape(-1, self._plan.chains)
        for start, _, marks in self.segments(len(samples)):
            if self._clock.jumps(self.nitems_read(0) + start, marks):
                handshake.note_gap(self.nitems_read(0) + start)
        handshake.link.feed(samples)
        self.consume(0, len(samples))
        self._running = self._running and handshake.advance()

        while handshake.link.outgoing:
            burst = handshake.link.outgoing.popleft()
            self._bursts.put(burst, {tags.BURST: len(burst)})
        while self._on_log and handshake.logs:
            self._on_log(handshake.logs.pop(0))
        self._slots.put_parts(self._clock.stamp(handshake.heard))
        handshake.heard, handshake.logs = [], []
        # A full buffer would keep the scheduler from calling again, and hide a stuck transmitter.
        sent = self._bursts.send(outputs[0][:-1])
        self.produce(0, sent)
        self.produce(1, self._slots.send(outputs[1][:-1]))
        self._watch(received=len(samples) > 0, sent=sent > 0 or not (self._bursts or self._slots))
        return WORK_CALLED_PRODUCE

    def _watch(self, received: bool, sent: bool) -> None:
        now = time.monotonic()
        self._received_at = now if received else self._received_at
        self._sent_at = now if sent else self._sent_at
        if now - self._received_at > SILENCE_SECONDS:
            raise BenchError(f"the radio is silent: no samples came for {SILENCE_SECONDS:g} s")
        if now - self._sent_at > SILENCE_SECONDS:
            raise BenchError(f"the transmitter took no samples for {SILENCE_SECONDS:g} s")
