# SPDX-License-Identifier: GPL-3.0-or-later
"""The check finds the step at which a bench fails, and its advice mends it."""

import shlex

import numpy as np
import pytest
from gnuradio.risce.radio.handshake import bench_check, burst_link
from gnuradio.risce.radio.handshake.bench_check import Advice, BenchCheck

from clockless_bench import ClocklessBench, handshake_plan

PLAN = handshake_plan(2e5, spreading=32, data_symbols=0)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(bench_check, "_STREAM_SECONDS", 0.05)
    monkeypatch.setattr(burst_link, "FIRST_PATIENCE_SECONDS", 0.1)


def checked(bench):
    advice, steps = Advice("shared", 32, 2e5), []
    bench.drive(lambda probe: BenchCheck(PLAN, probe, advice, steps.append, bench.now))
    return advice, {step.name: step.measured for step in steps if not step.passed}


def test_a_weak_bench_with_free_oscillators_gets_options_that_work():
    flaws = {"drift": 10.0, "carrier_offset": 2e3}
    advice, failed = checked(ClocklessBench(PLAN, snr_db=17, **flaws))
    assert list(failed) == ["the phase holds"]
    assert (advice.coherence, advice.is_complete) == ("power", True) and advice.spreading > 32
    plan = handshake_plan(2e5, "power", spreading=advice.spreading, blocks=64)
    bench = ClocklessBench(plan, snr_db=17 + 10 * np.log10(advice.spreading / 32), **flaws)
    assert bench.loss_db(bench.run()[0]) < 1.5


def test_a_surface_that_does_nothing():
    bench = ClocklessBench(PLAN)
    bench.set_pattern = lambda states: None
    advice, failed = checked(bench)
    assert list(failed) == ["the surface changes the signal"] and not advice.is_complete


@pytest.mark.parametrize(
    ("settings", "cause", "gain_change"),
    [({"snr_db": -40}, "nothing was heard", 0), ({"rx_gain": 1.0}, "clipped", -20)],
)
def test_a_burst_that_does_not_come_through(settings, cause, gain_change):
    advice, failed = checked(ClocklessBench(PLAN, **settings))
    assert cause in failed["our burst is heard"]
    assert (advice.is_complete, advice.rx_gain_change_db) == (False, gain_change)


def test_the_command_ends_with_the_options_to_use(risce_ok):
    options = ["--sample-rate", "200000", "--coherence", "power", "--spreading", "32", "--emulate"]
    lines = risce_ok("check", *options).splitlines()
    assert [line[:2] for line in lines if line[:2] in ("ok", "NO")] == ["ok"] * 6
    assert shlex.split(lines[-1]) == ["risce", "testbed", *options[:3], "shared", *options[4:]]
