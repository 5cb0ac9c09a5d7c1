# SPDX-License-Identifier: GPL-3.0-or-later
"""The sounder's calls: what they accept, what they refuse, and that runs repeat."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.errors import InputWarning

from sounder_scenes import BOARD, acquire

ROOM = risce.Room(BOARD)


def test_a_seed_and_the_measurements_repeat_a_run_however_it_is_watched():
    first, again = (risce.Sounder("opensourceris", seed=5, track=True) for _ in range(2))
    assert not np.array_equal(first.ask(), risce.Sounder(BOARD, seed=6).ask())
    for index in range(90):
        states = first.ask()
        again.ask()[:] = 0
        assert np.array_equal(again.ask(), states) and again.result.valid == first.tracking
        cascade, static = ROOM.response(0.003 * index)
        for sounder in (first, again):
            sounder.tell(static + cascade @ BOARD.reflections(states))
    assert first.tracking


def test_power_and_power_db_are_the_same_measurement():
    cascade, static = ROOM.response()
    sounder = risce.Sounder(BOARD)
    while not sounder.done:
        sample = static + cascade @ BOARD.reflections(sounder.ask())
        sounder.tell(power_db=np.array([20 * np.log10(abs(sample)) - 90]))
    result = sounder.result
    assert result.valid and result.unobservable == ("mirror",)
    assert abs(result.static + result.cascade @ result.control) == pytest.approx(
        abs(sample) * 10**-4.5, rel=0.2
    )


def test_dbm_passed_as_samples_is_warned_of():
    with pytest.warns(InputWarning, match="power_db"):
        found = acquire(
            BOARD, ROOM(0), disturb=lambda y, *_: 20 * np.log10(abs(y)) - 70, max_soundings=12
        )
    assert "power_db" in found.result.warnings[0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"surface": 16}, "surface must be"),
        ({"seed": -1}, "seed"),
        ({"max_soundings": 2.5}, "whole number"),
        ({"max_soundings": 1}, "from 8"),
        ({"surface": risce.Surface(128, 128), "max_soundings": 513}, "to 512"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(risce.InputError, match=cause):
        risce.Sounder(**settings)


def test_a_refused_call_loses_nothing():
    sounder = risce.Sounder(max_soundings=8)
    with pytest.raises(risce.InputError, match="call ask"):
        sounder.tell(1j)
    sounder.ask()
    sounder.tell(1j)
    pattern = sounder.ask()
    for given, cause in (
        ({}, "exactly one"),
        ({"y": 1, "power": 1}, "exactly one"),
        ({"y": "1"}, "a number"),
        ({"y": [1, 2]}, "one number"),
        ({"power": 1j}, "real"),
        ({"power": -60}, "power_db"),
        ({"power": 1}, "mixed"),
    ):
        with pytest.raises(risce.InputError, match=cause):
            sounder.tell(**given)
    assert np.array_equal(sounder.ask(), pattern) and sounder.result.soundings == 1
    for _ in range(7):
        sounder.ask()
        sounder.tell(np.nan)
    for call in (sounder.ask, lambda: sounder.tell(1j)):
        with pytest.raises(risce.InputError, match="done"):
            call()


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::gnuradio.risce.errors.InputWarning")
@pytest.mark.parametrize("seed", range(12))
def test_no_measurements_make_it_fail(seed):
    rng = np.random.default_rng(seed)
    odd = [0, 0, 1, 1, 1e-300, 1e-30, 3e16, 1e59, 1e300, np.inf, np.nan]
    sounder = risce.Sounder(risce.Surface(4, 4, states=(1, -1)), seed, max_soundings=24)
    for value in rng.choice(rng.choice(odd, 3), 24) * rng.choice([1, 1.1], 24):
        if not sounder.done:
            sounder.ask()
            sounder.tell(**{"power": value} if seed % 2 else {"y": complex(value, seed % 4)})
            assert sounder.result.valid or sounder.result.reason
    assert sounder.done
