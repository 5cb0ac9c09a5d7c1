# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated radio's flaws, and the end of the simulation's tags."""

import numpy as np
import pmt
from gnuradio import gr

from ..model.plan import Plan
from ..radio.waveform.impairments import FrontEnd, Impairments
from ..radio.waveform.layout import waveform_of
from .plumbing import tags
from .plumbing.base import Block, Streams
from .plumbing.outbox import Outbox


class front_end(Block):
    """Takes the RF chains, and the transmitter's own samples if the plan has a reference chain.

    Only the tag that ends a sounding passes. The receiver needs it to know that a transmitter is
    waiting for an answer to a frame which it could not hear.
    """

    def __init__(self, plan: Plan, impairments: Impairments, seed: int) -> None:
        super().__init__(
            "risce_front_end", [plan.n_rf] + [1] * (plan.chains - plan.n_rf), [plan.chains]
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._impair = FrontEnd(impairments, waveform_of(plan).sample_rate, plan.chains, seed)
        self._outbox = Outbox(self)

    def has_output_waiting(self) -> bool:
        return bool(self._outbox)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count = 0 if self._outbox else min(map(len, inputs))
        samples = np.column_stack([stream[:count] for stream in inputs])
        done = 0
        for start, _, marks in self.segments(count):
            if tags.END in marks:
                ending = {tags.END: pmt.to_long(marks[tags.END])}
                self._outbox.put(self._impair(samples[done : start + 1], flush=True), {}, ending)
                done = start + 1
        self._outbox.put(self._impair(samples[done:], flush=False), {})
        self.consume_each(count)
        return self._outbox.send(outputs[0])
