# SPDX-License-Identifier: GPL-3.0-or-later
"""A pattern is tried before it is believed, and a bad one does not stay on the surface."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.model.room import Room

import air
from clockless_bench import ClocklessBench, handshake_plan, reports_of

# From powers alone, the sign of the surface's path against the static one is easy to get wrong.
WRONG_SIGN = """
from gnuradio import risce

class Method:
    def __init__(self, omega, x, w, surface):
        self.joint, self.surface = risce.Estimator(omega, surface=surface), surface

    def __call__(self, y=None, power=None):
        states = 1 - self.joint(y, power=power).states
        return risce.Result(valid=True, control=self.surface.reflections(states))
"""


def near_specular():
    """Antennas at 2.3 m, −35° and 1.0 m, +38°, and a direct path that all off already adds to."""
    ends = [(d * np.sin(a), d * np.cos(a), 0) for d, a in ((2.3, -0.611), (1.0, 0.663))]
    channel = Room(air.BOARD, transmitter=ends[0], receiver=ends[1], static_db=None).channel()
    return replace(channel, h_direct=2 * channel.matrix(np.full(256, air.BOARD.states[0])))


@pytest.mark.parametrize("blocks", [None, 32])
def test_powers_near_the_specular_direction_do_no_worse_than_all_off(blocks):
    bench = ClocklessBench(handshake_plan(2e5, "power", 32, blocks=blocks), channel=near_specular())
    (report,) = bench.run()
    assert report["confirmed"] and report["gain_over_off_db"] > -0.1 and bench.loss_db(report) < 1.5


@pytest.mark.parametrize("data_symbols", [0, 16])
def test_a_pattern_below_all_off_is_refused_and_taken_off(tmp_path, data_symbols):
    (tmp_path / "own.py").write_text(WRONG_SIGN)
    plan = handshake_plan(2e5, "power", 32, data_symbols=data_symbols)
    bench = ClocklessBench(plan, channel=near_specular())
    (report,) = bench.run(method=f"{tmp_path}/own.py:Method")
    assert (report["valid"], report["confirmed"], report["states"]) == (False, False, None)
    assert "dB below all off" in report["reason"] and not bench.states.any()
    # In a replay, joint finds another pattern, of which that trial says nothing.
    (again,), _ = reports_of(plan, bench.replayed())
    assert (again["valid"], again["confirmed"]) == (True, False)


def test_a_pattern_far_below_its_prediction_gives_way_to_the_last_valid_one():
    plan = handshake_plan(2e5, spreading=32, blocks=16)

    class Blocked(ClocklessBench):
        def set_pattern(self, states):
            super().set_pattern(states)
            self.offs += not states.any()
            if self.offs == 2:  # the second frame's trial, with someone in the way
                self.air.set_channel(0.3 * cascade, 0.3 * static)

    cascade, static = bench_channels(plan, 0)(0).through(np.ones(1), np.ones(1))
    bench = Blocked(plan, rx_gain=2e-3)
    bench.offs = 0
    kept, refused = reports = bench.run(2)
    assert kept["confirmed"] and "dB below its prediction" in refused["reason"]
    assert np.array_equal(bench.states, kept["states"])
    np.testing.assert_equal(reports_of(plan, bench.replayed())[0], reports)


def test_the_loop_refuses_to_track_what_it_cannot():
    with pytest.raises(risce.InputError, match="one receive antenna"):
        risce.handshake_loop(handshake_plan(n_ms=2), "", track=True)
    with pytest.raises(risce.InputError, match="needs the method joint"):
        risce.handshake_loop(handshake_plan(), "", track=True).set_method("omp")
