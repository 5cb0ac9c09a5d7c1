# SPDX-License-Identifier: GPL-3.0-or-later
"""From a meter's reports back to levels, and the fit to a log that a real meter wrote."""

import math

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.estimators.meter.levels import (
    AT_LEAST,
    AT_MOST,
    EXACT,
    constant_log_likelihood,
    levels_of,
    log_likelihoods,
)
from gnuradio.risce.estimators.meter.response import IMMEDIATE, Response
from gnuradio.risce.model.simulated_meter import METERS, Habits, SimulatedMeter
from hypothesis import given
from hypothesis import strategies as st

from meter_scenes import Bench, log_through
from sounder_scenes import BOARD

ROOM = risce.Room(BOARD)


def levels_from_db(reports_db, response=IMMEDIATE):
    return levels_of(10 ** (np.array(reports_db) / 20), np.arange(len(reports_db)), response)


@given(
    seed=st.integers(0, 999),
    late=st.integers(0, 2),
    span=st.sampled_from([0, 0.2, 0.4, 0.7]),
    weight=st.sampled_from([1, 0.5, 0.25]),
    powers=st.booleans(),
)
def test_a_response_is_undone(seed, late, span, weight, powers):
    true_db = np.random.default_rng(seed).normal(-60, 2, 60)
    habits = Habits(late=late, span=span, weight=weight, step_db=0, averages_power=powers)
    reports = list(map(SimulatedMeter(habits, start_db=-60), true_db))
    sizes = levels_from_db(reports, response := Response(late + span, weight, powers)).sizes
    assert 20 * np.log10(sizes[18:-12]) == pytest.approx(true_db[18:-12], abs=0.1)
    assert np.isnan(sizes[len(sizes) - response.wait :]).all()


@pytest.mark.parametrize("response", [Response(0.4), Response(0.5), Response(weight=0.25)])
def test_the_errors_of_undoing_are_as_stated(response):
    true_db, scores = np.random.default_rng(0).normal(-60, 4, (30, 40)), []
    habits = Habits(span=response.delay, weight=response.weight)
    for each in true_db:
        levels = levels_from_db(list(map(SimulatedMeter(habits, -60), each)), response)
        scores += list(np.log(levels.sizes / 10 ** (each / 20)) * levels.sizes / levels.errors)
    assert 0.3 < np.nanstd(scores) < 1.2


def test_steps_floor_and_ceiling_are_found():
    levels = levels_from_db([-50, -math.inf, -44, math.nan, -44, -57.5, -44])
    assert levels.sides.tolist() == [EXACT, AT_MOST, AT_LEAST, EXACT, AT_LEAST, EXACT, AT_LEAST]
    assert 20 * np.log10(levels.sizes[:3]) == pytest.approx([-50, -57.5, -44])
    assert list(levels.scale.findings()) == [
        "The readings are rounded to steps of 0.5 dB.",
        "Nothing is heard below about -58 dB.",
        "The readings go no higher than -44 dB.",
    ]


def test_plain_readings_have_no_limits():
    levels = levels_from_db(np.random.default_rng(0).normal(-60, 3, 20))
    assert not levels.sides.any() and not list(levels.scale.findings())


@given(seed=st.integers(0, 999), floor=st.floats(0.7, 1.3))
def test_the_constant_that_fits_censored_reports_is_the_best_one(seed, floor):
    true = np.append(np.random.default_rng(seed).normal(1, 0.2, 30), [1.4, 1.5])
    sizes, sides = np.maximum(true, floor), -(true < floor).astype(int)
    levels, deviations = np.linspace(0, 1.5, 60)[:, None, None], np.geomspace(0.05, 1, 40)[:, None]
    on_a_grid = log_likelihoods(sizes - levels, sides, deviations**2).sum(axis=2).max()
    assert constant_log_likelihood(sizes, sides) == pytest.approx(on_a_grid, abs=0.4)


@pytest.mark.parametrize(
    ("habits", "finding"),
    [
        (METERS["rounded"], "steps of 1 dB"),
        (METERS["late"], "1 sounding late"),
        (METERS["very-late"], "2 soundings late"),
        (METERS["spanning"], "about 40% is from the pattern before"),
        (METERS["averaging"], "weight of about 0.5"),
        (Habits(floor_db=-17), "Nothing is heard below"),
        (Habits(ceiling_db=-15.5), "go no higher"),
    ],
)
def test_a_log_is_fitted_through_its_meter(habits, finding):
    result, loss_db = log_through(habits, ROOM(1), 1)
    assert loss_db < 0.6 and finding in result.meter[-1]


def test_a_log_in_db_that_was_taken_for_linear_is_named():
    result, loss_db = log_through(Habits(), ROOM(1), 1, lambda db: {"power": db + 90})
    assert loss_db < 0.6 and "behave as dB" in result.meter[-1]


def test_an_honest_log_is_accused_of_nothing():
    for seed in range(10):
        assert len(log_through(Habits(), ROOM(seed), seed)[0].meter) == 1


def test_a_log_from_a_dead_zone_says_what_would_help():
    bench = Bench(ROOM(1), Habits(floor_db=-12.5), 1)
    states = np.random.default_rng(0).integers(2, size=(48, 256))
    result = risce.Estimator(states=states, surface=BOARD)(power_db=list(map(bench.report, states)))
    assert not result.valid and "nothing was heard in" in result.reason and "tune" in result.reason
