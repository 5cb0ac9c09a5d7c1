"""When a running handshake reports, when it ends, and what it leaves on the surface."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.frame_estimator import FrameEstimator
from gnuradio.risce.radio.handshake import adaptive_patterns, burst_link

from clockless_bench import ClocklessBench, handshake_plan, reports_of
from replaying import as_json, assert_same_reports

RATE = 1e5
SLOW = handshake_plan(RATE, spreading=32, blocks=None)  # a sounding takes as long as on the board
FIXED = handshake_plan(RATE, spreading=32, blocks=16)


def without_surface(plan):
    """Return a channel in which a search never ends."""
    channel = bench_channels(plan, 0)(0)
    return replace(channel, h_direct=1e3 * channel.h_direct)


def test_a_search_reports_a_few_times_a_second_and_ends_on_time():
    bench = ClocklessBench(SLOW, snr_db=-30, channel=without_surface(SLOW))
    reports = bench.run(0, track=True, duration=1)
    assert all(report["reason"].startswith("the search is still going on") for report in reports)
    starts = [report["sample"] / RATE for report in reports]
    assert np.diff([*starts, 1]).max() < 0.5 and np.median(np.diff(starts)) < 0.25
    assert bench.now() < 1.05
    assert_same_reports(as_json(reports_of(SLOW, bench.replayed())[0]), as_json(reports))


def test_the_first_search_does_not_use_up_a_count_of_frames():
    (report,) = ClocklessBench(SLOW).run(1, track=True)
    assert report["confirmed"]


def test_a_search_over_several_frames_still_tells_the_path_from_its_mirror_image(monkeypatch):
    monkeypatch.setattr(adaptive_patterns, "REPORT_SECONDS", 0)  # each frame has one sounding
    bench = ClocklessBench(SLOW, carrier_offset=300)
    found = next(report for report in bench.run(0, track=True, duration=1) if report["valid"])
    assert found["soundings"] == 1 and "mirror" not in found["unobservable"]
    assert found["sin_diff"] == pytest.approx(bench.channel.line_of_sight.sin_diff, abs=0.05)


def test_a_tracker_that_hears_nothing_says_so_and_ends_on_time(monkeypatch):
    monkeypatch.setattr(burst_link, "FIRST_PATIENCE_SECONDS", 0.3)
    plan = handshake_plan(1e4, spreading=32, blocks=None)
    bench = ClocklessBench(plan, snr_db=-60)
    reports = bench.run(0, track=True, duration=2)
    assert reports[-1]["reason"].endswith(f"so far {burst_link.UNHEARD}") and bench.now() < 2.1


def test_a_run_that_ends_during_its_first_search_leaves_the_strongest_pattern_measured():
    bench = ClocklessBench(SLOW, snr_db=50)
    assert not any(report["valid"] for report in bench.run(0, track=True, duration=0.2))
    *tried, _, _ = (states for _, states in bench.air.latched)  # the last ones were cut short
    cascade, static = bench.channel.through(np.ones(1), np.ones(1))
    *levels, left = abs(
        static + SLOW.surface.reflections(np.array([*tried, bench.states])) @ cascade
    )
    assert len(tried) > 4 and bench.states.any() and left >= max(levels)


def test_a_tracker_names_a_surface_that_fails_at_every_sounding(monkeypatch):
    class Failing(ClocklessBench):
        def verify(self):
            if self.states.any():
                raise risce.PassingFault("it was reset")

    monkeypatch.setattr(adaptive_patterns, "REPORT_SECONDS", 0)  # each frame has one sounding
    reports = Failing(SLOW).run(0, track=True, duration=0.3)
    assert "it was reset" in [report["reason"] for report in reports]


@pytest.mark.parametrize("plan", [SLOW, FIXED])
def test_without_tracking_the_first_frame_is_awaited_and_a_later_one_is_dropped(plan):
    first = ClocklessBench(plan)
    assert [report["valid"] for report in first.run(0, duration=0.01)] == [True]
    bench, duration = ClocklessBench(plan), first.now() + 0.1
    (report,) = bench.run(0, duration=duration)
    assert bench.now() < duration + 0.05 and np.array_equal(bench.states, report["states"])


class Fading(ClocklessBench):
    """Scales its whole channel by ``level(bench)`` at each switch."""

    def __init__(self, plan, level, **settings):
        super().__init__(plan, **settings)
        self.level, self.all_offs = level, 0

    def set_pattern(self, states):
        super().set_pattern(states)
        self.is_off = not states.any()
        self.all_offs += self.is_off
        cascade, static = self.channel.through(np.ones(1), np.ones(1))
        self.air.set_channel(self.level(self) * cascade, self.level(self) * static)


def test_the_gain_of_a_tracked_link_is_against_a_recent_all_off():
    bench = Fading(SLOW, lambda bench: 10 ** (-bench.now() / 20), rx_gain=2e-3)  # 1 dB a second
    reports = bench.run(0, track=True, duration=4)
    gains = [report["gain_over_off_db"] for report in reports if report["valid"]]
    assert len(gains) > 8 and np.ptp(gains) < 1.6  # the true gain is steady


def test_a_pattern_is_not_refused_for_a_level_that_all_off_no_longer_has():
    (steady,) = ClocklessBench(FIXED, rx_gain=2e-3).run()
    bench = Fading(FIXED, lambda b: 10 if b.is_off and b.all_offs == 1 else 1, rx_gain=2e-3)
    (report,) = bench.run()
    assert report["valid"], report["reason"]
    assert report["gain_over_off_db"] == pytest.approx(steady["gain_over_off_db"], abs=0.3)
    assert np.array_equal(bench.states, report["states"])


def test_the_last_valid_report_describes_the_surface_even_if_its_pattern_is_then_refused():
    bench = Fading(FIXED, lambda b: 10 if b.is_off and b.all_offs > 1 else 1, rx_gain=2e-3)
    with patch.object(FrameEstimator, "of_slots", return_value=ClocklessBench(FIXED).run()[0]):
        kept, refused = bench.run(2)
    assert "below all off" in refused["reason"] and np.array_equal(bench.states, kept["states"])
