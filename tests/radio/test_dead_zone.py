# SPDX-License-Identifier: GPL-3.0-or-later
"""The handshake where most bursts go unheard, and where all of them do."""

import numpy as np
from gnuradio.risce.evaluation.link import best_power, swing_power
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.detection.checks import OVERFLOW
from gnuradio.risce.radio.handshake import adaptive_patterns, burst_link
from gnuradio.risce.radio.handshake.handshake_frame import LOST, UNHEARD
from gnuradio.risce.views import testbed_table

from clockless_bench import ClocklessBench, handshake_plan, reports_of
from replaying import as_json, assert_same_reports, through_the_blocks

RATE = 1e4  # few samples pass while a burst is awaited
BEST_SNR_DB = 24  # 9 dB more than a burst needs


def dead_zone(coherence="shared", seed=3, kind=ClocklessBench, **settings):
    plan = handshake_plan(RATE, coherence, 32, blocks=None)
    channel = bench_channels(plan, seed)(0)
    gain_db = 10 * np.log10(best_power(channel, plan.surface) / swing_power(channel, plan.surface))
    bench = kind(plan, seed, snr_db=BEST_SNR_DB - gain_db, **settings)
    bench.packet = 1000
    return bench


def offsets_of(bench):
    return np.array(bench.procedure.logs[0].offsets)


def test_a_link_is_found_after_a_long_silence_and_its_recording_replays(tmp_path, capsys):
    bench = dead_zone()
    (report,) = reports = bench.run()
    assert (offsets_of(bench)[:8] == UNHEARD).all() and LOST not in offsets_of(bench)
    assert report["confirmed"] and bench.loss_db(report) < 1
    assert np.array_equal(bench.states, report["states"])
    assert bench.now() < 25  # the longest latency would be awaited for longer, in those eight alone
    bench.record(tmp_path / "run")
    assert_same_reports(through_the_blocks(tmp_path / "run"), as_json(reports))

    table = testbed_table.TestbedTable(bench.plan, emulated=False)
    table.add(report)
    table.add(report)
    assert capsys.readouterr().out.count("meter: Nothing is heard below") == 1


def test_with_a_reference_chain_a_dead_zone_is_only_noisy():
    bench = dead_zone("reference")
    (report,) = bench.run()
    assert (offsets_of(bench) >= 0).all() and not report["meter"]
    assert report["confirmed"] and bench.loss_db(report) < 1


def test_a_burst_that_comes_after_it_was_given_up_starts_the_search_again():
    bench = dead_zone(delay=0.4 * RATE)
    (report,) = reports = bench.run()
    assert report["confirmed"] and bench.loss_db(report) < 1
    assert "buffers are deeper" in report["warnings"][0]
    lost = np.flatnonzero(offsets_of(bench) == LOST).tolist()
    assert lost == list(range(len(lost))) == report["outliers"][: len(lost)] and len(lost) > 8
    assert_same_reports(as_json(reports_of(bench.plan, bench.replayed())[0]), as_json(reports))


def test_a_late_burst_is_heard_even_if_it_comes_during_a_switch(monkeypatch):
    link = burst_link.BurstLink(plan := handshake_plan(RATE, spreading=32, blocks=None))
    link.may_sweep, quiet = True, np.zeros((500, plan.chains), np.complex64)

    monkeypatch.setattr(burst_link, "monotonic", lambda: link.position / RATE)

    def measure():
        for _ in link.measure():
            link.feed(quiet)

    measure()
    measure()
    link.feed(link.outgoing[-1][:, None])
    link.feed(quiet)
    measure()
    assert link.was_hasty


def test_a_burst_that_an_overflow_may_have_taken_is_lost_and_is_no_silence(monkeypatch):
    class Overflowing(ClocklessBench):
        def receive(self, sent):
            if self.bursts == 4 and sent.any():
                self.procedure._probe.link.last_overflow = self.air.position + 1
            return super().receive(sent)

    bench = dead_zone(kind=Overflowing)
    monkeypatch.setattr(adaptive_patterns, "_MOST_UNHEARD", 4)
    (report,) = bench.run()
    assert offsets_of(bench).tolist() == [UNHEARD, UNHEARD, LOST, UNHEARD, UNHEARD]
    assert report["warnings"] == [f"soundings lost: 1, as {OVERFLOW}"]


def test_a_dead_bench_gets_one_long_search_and_its_diagnosis(monkeypatch):
    monkeypatch.setattr(adaptive_patterns, "_MOST_UNHEARD", 20)
    bench = dead_zone(rx_gain=0)
    assert [report["reason"] for report in bench.run(2)] == [burst_link.UNHEARD] * 2
    assert [len(log.offsets) for log in bench.procedure.logs if not log.is_data] == [20, 6]
    assert bench.now() < 25 and not bench.states.any()


def test_a_tracked_link_is_not_interrupted_again_and_again_for_an_unheard_all_off():
    bench = dead_zone()
    reports = bench.run(6, track=True)
    assert sum(report["valid"] for report in reports) >= 5
    found_at = reports[1]["sample"] / RATE
    assert bench.now() > found_at + 2
    assert all(states.any() for seconds, states in bench.air.latched if seconds > found_at)
