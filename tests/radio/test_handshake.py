# SPDX-License-Identifier: GPL-3.0-or-later
"""The handshake on a bench that takes no time, and its logs."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.detection import checks
from gnuradio.risce.radio.frame_estimator import FrameEstimator
from gnuradio.risce.radio.handshake import burst_link
from gnuradio.risce.radio.handshake.handshake import Handshake, Timing
from gnuradio.risce.radio.handshake.logged_receiver import LoggedReceiver
from gnuradio.risce.radio.handshake.pattern_probe import PatternProbe
from gnuradio.risce.radio.handshake.pattern_sources import PlannedPatterns

import air
from clockless_bench import AtOnce, reports_of

LINE = risce.Surface(columns=8, states=(1, -1))


def plan_of(coherence="shared", **changes):
    waveform = {"switching": "handshake", "spreading": 32, "coherence": coherence}
    waveform |= {"sample_rate": 1e4}  # so that patience is counted in few samples
    return air.bench_plan(waveform, **{"surface": LINE, "blocks": 12, "data_symbols": 16} | changes)


class Bench:
    """A surface, and a radio whose samples wait ``buffer`` samples before they are delivered."""

    retries, now = 0, 0.0

    def __init__(self, plan, buffer=0, failing=(), muted=(), gain=0.05, slowness=1):
        self.plan, self.channel, self.gain = plan, bench_channels(plan, 0)(0), gain
        self.failing, self.muted, self.patterns = failing, muted, []
        self.heard, self.logs, self.results, self.received = [], [], {}, []
        self._waiting = np.zeros((buffer, plan.chains), np.complex64)
        self._rng, self._slowness = np.random.default_rng(0), slowness

    def set_pattern(self, states):
        self.patterns.append(states)

    def verify(self):
        if len(self.patterns) in self.failing:
            raise risce.PassingFault("it was reset")

    def run(self, frames=1):
        source = PlannedPatterns(self.plan, FrameEstimator(self.plan, "joint").of_slots)
        probe = PatternProbe(self.plan, self, AtOnce())
        handshake = Handshake(self.plan, probe, lambda: source, Timing(frames))
        self.heard, self.logs = handshake.heard, handshake.logs
        while handshake.advance():
            probe.link.feed(self._receive(probe.link.outgoing))
        self.results, _ = reports_of(self.plan, self.heard)
        return self

    def _receive(self, outgoing):
        sent = outgoing.popleft() if outgoing else np.zeros(320)
        response = np.zeros(self.plan.chains, complex)
        if sent.any() and len(self.patterns) not in self.muted:
            response += 2  # stays on the reference chain
            through = self.channel.matrix(LINE.reflections(self.patterns[-1]))
            response[: self.plan.n_rf] = through.ravel()
        arriving = np.outer(sent, response)
        arriving += complex_normal(self._rng, arriving.shape, 0.01)
        line = np.vstack([self._waiting, (self.gain * arriving).astype(np.complex64)])
        Bench.now += self._slowness * len(sent) / self.plan.waveform.sample_rate
        self._waiting = line[len(sent) :]
        self.received.append(line[: len(sent)])
        return self.received[-1]

    def loss_db(self, frame=0):
        return air.loss_db(self.plan, self.channel, risce.Result.from_dict(self.results[frame]))

    def replayed(self, samples=None):
        receiver = LoggedReceiver(self.plan)
        receiver.expect(self.logs)
        pieces = np.array_split(np.vstack(self.received) if samples is None else samples, 7)
        return [part for piece in pieces for part in receiver.feed(piece)] + receiver.finish()


@pytest.fixture(autouse=True)
def sample_clock(monkeypatch):
    """Only samples pass here, so the host's clock follows them."""
    monkeypatch.setattr(Bench, "now", 0.0)
    monkeypatch.setattr(burst_link, "monotonic", lambda: Bench.now)


@pytest.mark.parametrize(
    ("plan", "settings"),
    [
        (plan_of(), {"buffer": 5000}),
        (plan_of(n_ms=3), {}),
        (plan_of("reference"), {"gain": 1e9}),
        (plan_of("power", blocks=24), {"gain": 1e-9}),
    ],
)
def test_it_sets_the_best_pattern_and_its_logs_repeat_what_it_heard(plan, settings):
    bench = Bench(plan, **settings).run()
    assert bench.loss_db() < 0.5
    assert np.array_equal(bench.patterns[-1], bench.results[0]["states"])
    for live, again in zip(bench.heard, bench.replayed(), strict=True):
        assert again.notes.keys() == live.notes.keys() - {"result"}
        np.testing.assert_equal(live.notes | again.notes, live.notes)
        assert np.array_equal(again.samples, live.samples)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"failing": [25]}, "it was reset"),
        ({"failing": [38]}, "while the pattern was being tried, it was reset"),
        ({"muted": range(22, 100)}, "nothing was heard"),
    ],
)
def test_an_invalid_frame_leaves_the_last_valid_pattern(fault, reason):
    bench = Bench(plan_of(), **fault).run(2)
    assert reason in bench.heard[2].notes.get("reason", bench.heard[3].notes.get("reason"))
    assert np.array_equal(bench.patterns[-1], bench.results[0]["states"])
    np.testing.assert_equal(reports_of(bench.plan, bench.replayed())[0], bench.results)


def test_a_pattern_is_tried_also_where_there_is_no_data_part():
    bench = Bench(plan_of(data_symbols=0), failing=[38]).run(2)
    kept, untried = bench.results
    assert kept["confirmed"] and np.array_equal(bench.patterns[-1], kept["states"])
    assert not untried["valid"] and "being tried" in untried["reason"]


def test_a_surface_that_keeps_failing_ends_the_run():
    with pytest.raises(risce.BenchError, match="keeps failing"):
        Bench(plan_of(), failing=range(100)).run()


def test_a_host_that_cannot_keep_up_ends_the_run():
    with pytest.raises(risce.BenchError, match="cannot keep up"):
        Bench(plan_of(), buffer=20_000, slowness=10).run()


def test_a_backlog_is_passed_over_before_a_burst_is_sent():
    link, piece = burst_link.BurstLink(plan_of()), np.zeros((1000, 1))
    link.feed(piece)
    Bench.now += 0.5  # the host was away for five such pieces
    measuring, fed = link.measure(), 0
    while next(measuring) is None and not link.outgoing:
        link.feed(piece)
        fed += 1
    assert fed == 5


def test_a_burst_that_is_missing_from_the_reference_chain_is_damage():
    assert "lost" in Bench(plan_of("reference"), muted=[5]).run().results[0]["reason"]


@pytest.mark.parametrize("kind", air.DAMAGE)
def test_damage_to_a_recorded_burst_gives_a_reason_or_does_no_harm(kind):
    bench, rng = Bench(plan_of()).run(), np.random.default_rng(0)
    samples, log, refused = np.vstack(bench.received), bench.logs[0], 0
    for _ in range(5):
        start = log.sample + rng.choice(log.offsets) + rng.integers(640)
        heard = bench.replayed(air.damaged(samples, kind, start, int(1000 ** rng.uniform())))
        (result,) = air.results(bench.plan, heard[:1])
        refused += not result.valid
        assert air.loss_db(bench.plan, bench.channel, result) < 1 if result.valid else result.reason
    assert refused


def test_a_recording_that_is_cut_short_says_so():
    bench = Bench(plan_of()).run()
    assert bench.replayed(np.vstack(bench.received)[:5000])[0].notes["reason"] == checks.CUT_SHORT
