# SPDX-License-Identifier: GPL-3.0-or-later
"""The bench's process, reached as the product reaches it: by serial port and ZeroMQ."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.emulator.bench import BenchSettings, EmulatedBench, Fault
from gnuradio.risce.model.channel import Channel, complex_normal

zmq = pytest.importorskip("zmq")

SURFACE = risce.load_surface("opensourceris")
RNG = np.random.default_rng(0)
CHANNEL = Channel(*(complex_normal(RNG, shape) for shape in [(256, 1), (1, 256), (1, 1)]))
PATTERNS = RNG.integers(0, 2, (4, 256))
RAMP = np.linspace(0.1, 0.9, 3000, dtype=np.complex64)


class Host:
    def __init__(self, bench, context, driver):
        self.bench, self.driver = bench, driver
        self.rx, self.tx = context.socket(zmq.PULL), context.socket(zmq.PUSH)
        self.rx.rcvtimeo = self.tx.sndtimeo = 20_000
        self.rx.connect(bench.rx_address)
        self.tx.bind(bench.tx_address)
        self.rx.recv()

    def send(self, samples=RAMP):
        self.tx.send(np.append(samples, 0).astype(np.complex64).tobytes())

    def burst(self):
        """Return the next run of samples that are not zero."""
        samples = np.zeros(0, np.complex64)
        while not samples.size or samples[-1]:
            piece = np.frombuffer(self.rx.recv(), np.complex64)
            if samples.size or piece.any():
                samples = np.append(samples, piece)
                if (ends := np.flatnonzero((samples[:-1] != 0) & (samples[1:] == 0))).size:
                    samples = samples[: ends[0] + 2]
        return samples[samples != 0]

    def expected(self, states, channel=CHANNEL):
        response = channel.matrix(SURFACE.reflections(states))[0, 0]
        return self.bench.status().rx_gain * response * RAMP


@contextmanager
def hosted(**settings):
    context = zmq.Context()
    with (
        EmulatedBench(SURFACE, CHANNEL, BenchSettings(**settings)) as bench,
        risce.open_driver(bench.port, SURFACE) as driver,
    ):
        host = Host(bench, context, driver)
        try:
            yield host
        finally:
            context.destroy(linger=0)


@pytest.fixture(scope="module")
def host():
    with hosted() as host:
        yield host


def test_a_burst_sent_after_the_ok_meets_the_new_pattern(host):
    for pattern in PATTERNS:
        host.driver.set_pattern(pattern)
        host.send()
        np.testing.assert_allclose(host.burst(), host.expected(pattern), rtol=1e-4)
        assert (host.bench.status().states == pattern).all()


def test_a_stalled_bench_catches_up_without_tearing_a_long_burst(host):
    for _ in range(20):
        host.tx.send(np.ones(10_000, np.complex64).tobytes())
    host.send(np.ones(1))
    heard = 0
    while not heard:
        heard = np.count_nonzero(np.frombuffer(host.rx.recv(), np.complex64))
    host.bench._process.send_signal(signal.SIGSTOP)
    time.sleep(0.3)  # the stall itself, which outlasts the burst
    host.bench._process.send_signal(signal.SIGCONT)
    assert heard + host.burst().size == 200_001


@pytest.mark.parametrize(("kind", "missing"), [("dropped_samples", 37), ("overflow", 1000)])
def test_samples_go_missing_from_the_burst_of_the_chosen_pattern(host, kind, missing):
    number = host.bench.status().patterns + 2
    host.bench.inject(Fault(kind, number, seconds=1e-3 if kind == "overflow" else None))
    for lost in (0, missing, 0):
        host.driver.set_pattern(PATTERNS[0])
        host.send()
        expected = np.delete(host.expected(PATTERNS[0]), Fault.offset + np.arange(lost))
        np.testing.assert_allclose(host.burst(), expected, rtol=1e-4)


def test_clipping_passes(host):
    host.driver.set_pattern(PATTERNS[1])
    host.bench.inject(Fault("clipping", seconds=1e-3, offset=1500))
    host.send()
    clipped = np.abs(host.burst().view(np.float32).reshape(-1, 2)).max(axis=1) == 1
    assert np.flatnonzero(clipped).tolist() == list(range(1500, 2500))


def test_deep_buffers_a_new_channel_silence_and_a_dead_bench():
    with hosted(rx_buffer=0.2) as host:
        other = Channel(CHANNEL.h_br.conj(), CHANNEL.h_rm, 10 * CHANNEL.h_direct)
        host.bench.set_channel(other)
        host.driver.set_pattern(PATTERNS[0])
        sent = time.monotonic()
        host.send()
        received = host.burst()
        assert time.monotonic() - sent > 0.2
        np.testing.assert_allclose(received, host.expected(PATTERNS[0], other), rtol=1e-4)

        host.bench.inject(Fault("silence"))
        host.send()
        while host.rx.poll(300):
            assert not any(host.rx.recv())
    with pytest.raises(risce.BenchError, match="has stopped"):
        host.bench.status()


PARENT = """
import numpy as np, sys
from gnuradio import risce
from gnuradio.risce.emulator.bench import Channel, EmulatedBench
channel = Channel(np.ones((256, 1)), np.ones((1, 256)), np.ones((1, 1)))
try:
    with EmulatedBench(risce.load_surface("opensourceris"), channel):
        print("ready", flush=True)
        sys.stdin.read()
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_bench_ends_quietly_with_its_parent(how):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], start_new_session=True, **pipes
    ) as parent:
        assert parent.stdout.readline() == b"ready\n"
        os.killpg(parent.pid, how)
        # The bench shares this standard error, which therefore ends only when the bench does.
        assert parent.communicate(timeout=30) == (b"", b"")


def test_a_channel_with_several_antennas_is_refused():
    with pytest.raises(risce.InputError, match="single antennas"):
        EmulatedBench(SURFACE, Channel(np.ones((256, 2)), np.ones((1, 256)), np.ones((1, 2))))
