# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmit stream into a mock of a B210 with two channels, on a clock that only sleeps move."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, risce
from gnuradio.risce.blocks import continuous_stream
from gnuradio.risce.flowgraphs.uhd_radio import _SecondChannelSilent

import air

RATE = 1e5
FIRST_STAMP = 0.15  # seconds after the start


class StampingSink(gr.sync_block):
    """As gr-uhd and the FPGA: samples are stamped until a tx_sob tag, and late ones are dropped.

    The first packet has the stamp of the start in any case.
    """

    def __init__(self, clock):
        super().__init__("stamping_sink", [np.complex64] * 2, None)
        self.clock, self.stamps, self.plays_until = clock, True, FIRST_STAMP
        self.played = []  # of each packet: when it came, how long it waited, and its samples

    def work(self, inputs, outputs):
        count, first, now = len(inputs[0]), self.nitems_read(0), self.clock.now
        if self.get_tags_in_window(0, 0, 1, pmt.intern("tx_sob")):
            self.stamps = False
        is_late = (self.stamps or first == 0) and now > FIRST_STAMP + first / RATE
        if not is_late:
            begins = max(now, self.plays_until)
            self.played.append((now, begins - now, count))
            self.plays_until = begins + count / RATE
        return count


def test_a_b210_sends_promptly_and_goes_on_after_a_stall_of_a_second(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    sink = StampingSink(clock)

    def sleep(seconds):
        if sink.nitems_read(0) == stream.nitems_written(0):  # time waits for the other threads
            stalls = clock.now < 0.4 <= clock.now + seconds
            clock.now += seconds + (1.0 if stalls else 0.0)
            sounder.has_stopped = clock.now > 1.8

    fake_time = SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep)
    monkeypatch.setattr(continuous_stream, "time", fake_time)
    sounder = SimpleNamespace(has_stopped=False, failed=False, received=0, take_round_trips=list)
    plan = air.bench_plan({"switching": "handshake", "spreading": 32, "sample_rate": RATE})
    stream, top = continuous_stream.continuous_stream(plan, sounder), gr.top_block()
    top.connect(blocks.vector_source_c([]), stream, _SecondChannelSilent(sink))
    risce.run(top, timeout=20)

    came, waited, samples = np.transpose(sink.played)
    assert samples[came > 1.4].sum() > 0.39 * RATE
    assert waited.max() < 0.06
