# SPDX-License-Identifier: GPL-3.0-or-later
"""Meters that round, saturate, fall silent, run late or average, with nothing declared.

``./run measure sounder meters`` has the statistics.
"""

import itertools
import math

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.simulated_meter import METERS, Habits

from band_scenes import room_scene
from hard_channels import without_line_of_sight
from meter_scenes import Bench, acquire_through, in_db, silence_as_nan, tracking_through
from sounder_scenes import BOARD, acquire, acquire_band, placed

ROOM = risce.Room(BOARD)


def runs(habits, seeds, told=in_db, **settings):
    return [acquire_through(habits, ROOM(seed), seed, told, **settings) for seed in seeds]


def silent_during(soundings, silence=-math.inf):
    counter = itertools.count()
    return lambda level_db: {"power_db": silence if next(counter) in soundings else level_db}


@pytest.mark.parametrize(
    ("meter", "told", "most", "finding"),
    [
        ("rounded", in_db, 18, "steps of 1 dB"),
        ("dead-zone", in_db, 40, "Nothing is heard below about -5"),
        ("dead-zone", silence_as_nan, 60, "Nothing is heard below about -5"),
        ("deep-dead-zone", in_db, 100, "Nothing is heard below about -5"),
        ("saturating", in_db, 30, "go no higher than -56 dB"),
        ("late", in_db, 35, "1 sounding late"),
        ("very-late", in_db, 35, "2 soundings late"),
        ("spanning", in_db, 45, "spans the switch"),
        ("averaging", in_db, 45, "running mean in dB"),
        ("slow-averaging", in_db, 90, "running mean in dB"),
    ],
)
def test_the_link_is_found_and_the_meter_is_named(meter, told, most, finding):
    found = runs(METERS[meter], (1, 4), told, max_soundings=2 * most)
    assert np.median([len(each.patterns) for each in found]) <= most
    assert np.median([each.loss_db for each in found]) < 0.7
    for result, _, loss_db in found:
        assert result.confirmed and loss_db < 3
        assert finding in result.meter[-1] and finding in str(result)


@pytest.mark.parametrize(
    ("told", "finding"),
    [
        (lambda level_db: {"power": level_db + 90}, "given as powers, but behave as dB"),
        (lambda level_db: {"power": 10 ** (level_db / 20)}, "behave as amplitudes"),
        (lambda level_db: {"power_db": 10 ** (level_db / 10 + 6)}, "given as dB"),
    ],
)
def test_another_quantity_is_recognised(told, finding):
    ((result, _, loss_db),) = runs(Habits(), [7], told, max_soundings=80)
    assert loss_db < 1.5 and finding in result.meter[-1]


def test_two_beams_that_read_alike_are_no_ceiling():
    assert runs(Habits(), [13])[0].loss_db < 1


def test_a_margin_over_all_off_that_is_finer_than_the_meter_needs_no_proof():
    channel = placed((2.3, -35), (2.0, 35), floor=0, walls=0, static_db=20)(0)
    result, patterns, loss_db = acquire_through(Habits(), channel, 12)
    assert result.confirmed and len(patterns) < 20 and loss_db < 0.5


def test_echoes_do_not_pass_for_a_fault_of_the_meter():
    for seed in (1, 4):
        channel = without_line_of_sight(BOARD, seed, hops=1)
        assert not acquire(BOARD, channel, seed, powers=True, max_soundings=24).result.meter


def test_a_late_meter_in_a_dead_zone():
    ((result, _, loss_db),) = runs(Habits(late=1, floor_db=-9), [1], max_soundings=50)
    assert loss_db < 1.5 and "1 sounding late" in result.meter[-1]


@pytest.mark.parametrize("silence", [-math.inf, math.nan])
def test_a_modem_that_starts_late_is_no_dead_zone(silence):
    ((result, _, loss_db),) = runs(Habits(), [1], silent_during(range(10), silence))
    assert loss_db < 1 and set(range(10)) <= set(result.outliers)
    assert not any("heard" in finding for finding in result.meter)


def test_a_modem_that_pauses_during_the_search_spoils_nothing():
    ((result, patterns, loss_db),) = runs(Habits(), [1], silent_during(range(8, 30)))
    assert loss_db < 1 and len(patterns) < 50 and set(range(8, 30)) <= set(result.outliers)


@pytest.mark.parametrize(("silence", "reason"), [(0, "nothing was heard"), (math.nan, "lost")])
def test_a_meter_that_never_hears_is_named(silence, reason):
    sounder = risce.Sounder(BOARD, max_soundings=10)
    while not sounder.done:
        sounder.ask()
        sounder.tell(power=silence)
    assert reason in sounder.result.reason and sounder.result.best_tried is None
    assert not sounder.best(measured=True).any()


@pytest.mark.parametrize("form", ["samples", "powers"])
def test_estimates_under_automatic_gain_control_are_named(form):
    def level(sweep, index, rng):
        return sweep / np.linalg.norm(sweep) * 10 ** (rng.normal(0, 0.3) / 20)

    result = acquire_band(room_scene(0), 0, 20, form, level, max_soundings=40).result
    assert not result.valid and "automatic gain control" in result.reason


def test_the_best_pattern_measured_is_the_one_that_a_late_meter_meant():
    bench, sounder = Bench(ROOM(4), METERS["late"], 4), risce.Sounder(BOARD, 4)
    while not sounder.result.meter[1:]:
        sounder.tell(power_db=bench.report(sounder.ask()))
    losses = [bench.loss_db(pattern) for pattern in sounder.history.patterns[:-1]]
    assert bench.loss_db(sounder.best(measured=True)) < min(losses) + 1


def test_a_run_in_a_dead_zone_resumes(tmp_path):
    bench, sounder = Bench(ROOM(1), METERS["dead-zone"], 1), risce.Sounder(BOARD, 1)
    for _ in range(12):
        sounder.tell(power_db=bench.report(sounder.ask()))
    sounder.save(tmp_path / "run.npz")
    assert (sounder.history.readings == 0).any()
    assert np.array_equal(risce.Sounder.resume(tmp_path / "run.npz").ask(), sounder.ask())


@pytest.mark.parametrize(
    ("meter", "step_mm"), [("very-late", 3), ("spanning", 3), ("saturating", 0)]
)
def test_it_tracks_through_the_meter(meter, step_mm):
    sounder, losses = tracking_through(METERS[meter], 1, 60, step_mm)
    assert sounder.tracking and len(sounder.result.meter) == 2
    assert losses[-30:].mean() < 1.5


@pytest.mark.parametrize("silence", [-math.inf, math.nan])
def test_an_idle_modem_keeps_its_beam(silence):
    def idle(index, level_db):
        return silence if 10 <= index < 90 else level_db

    sounder, losses = tracking_through(Habits(), 2, 100, spoil=idle)
    assert np.mean(losses[10:90] < 1) > 0.8
    assert sounder.tracking and losses[-3:].max() < 1
