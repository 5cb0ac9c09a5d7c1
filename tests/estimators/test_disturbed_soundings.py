# SPDX-License-Identifier: GPL-3.0-or-later
"""One number a sounding, with what benches do to it: outliers, drift and motion."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from hypothesis import given
from hypothesis import strategies as st

import benches
from scenes import bench_plan

BOARD = risce.load_surface("opensourceris")
PLANS = {"y": bench_plan(32), "power": bench_plan(64)}
ESTIMATORS = {name: risce.Estimator.for_plan(plan) for name, plan in PLANS.items()}
either = pytest.mark.parametrize("quantity", PLANS)


def scene(quantity, seed, static_db=6, snr_db=20, paths=1):
    """Return the samples, the swing, a generator, and a function that scores a result."""
    plan, rng = PLANS[quantity], np.random.default_rng(seed)
    channels = risce.GeometricChannels(plan, distance=30, paths=paths, path_gain_db=-15)
    cascade, _ = benches.single(channels(seed))
    static = benches.with_static(cascade, BOARD, static_db, rng)
    y = benches.sounded(cascade, static, plan.omega, BOARD, rng, snr_db)
    swing = benches.swing_of(cascade, BOARD)
    return y, swing, rng, lambda result: benches.pattern_loss_db(cascade, static, BOARD, result)


def estimate(quantity, y):
    return ESTIMATORS[quantity](**{quantity: y if quantity == "y" else abs(y) ** 2})


def ramp(y):
    return np.linspace(-0.5, 0.5, len(y))


@either
def test_clean_frames_are_left_whole(quantity):
    results = [estimate(quantity, scene(quantity, seed)[0]) for seed in range(20)]
    assert all(result.valid and not result.confirmed for result in results)
    assert sum(bool(result.outliers or result.warnings) for result in results) <= 1


@either
@pytest.mark.parametrize("seed", range(3))
def test_wild_readings_are_named_and_are_not_the_best_tried(quantity, seed):
    y, swing, rng, loss = scene(quantity, seed)
    strongest = abs(y).argmax()
    where = (strongest + np.array([1, 5, 20])) % len(y)
    y[where] += 10 * swing * np.exp(2j * np.pi * rng.uniform(size=3))
    result = estimate(quantity, y)
    assert (result.outliers, result.soundings) == (sorted(where), len(y) - 3)
    assert result.best_tried == strongest
    assert loss(result) < 0.5


@either
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e100, 0])
def test_lost_readings_and_drop_outs_cost_themselves_alone(quantity, value):
    y, _, _, loss = scene(quantity, 1)
    where = np.argsort(-abs(y))[[2, 6, 9]]
    y[where] = value
    result = estimate(quantity, y)
    assert result.outliers == sorted(where)
    assert loss(result) < 0.5


@pytest.mark.parametrize(
    ("quantity", "drift"),
    [
        ("y", lambda y: y * np.exp(0.3j * ramp(y))),
        ("y", lambda y: y + y.mean() * 0.3j * ramp(y)),
        ("y", lambda y: y * np.exp(20j * ramp(y))),
        ("power", lambda y: y * 10 ** (ramp(y) / 20)),
    ],
    ids=["phase", "static path", "carrier offset", "gain"],
)
def test_drift_beside_a_strong_static_path_is_undone(quantity, drift):
    for seed in range(3):
        y, swing, _, loss = scene(quantity, seed, static_db=26)
        y = drift(y)
        y[7] *= 1 + 15 * swing / abs(y[7])
        result = estimate(quantity, y)
        assert loss(result) < 0.5
        assert 7 in result.outliers
        assert "drifted" in result.warnings[0]


def test_samples_with_no_common_phase_serve_as_powers():
    y, _, rng, loss = scene("power", 0, static_db=10)
    result = ESTIMATORS["power"](y * np.exp(2j * np.pi * rng.uniform(size=len(y))))
    assert loss(result) < 0.5
    assert "no common phase" in result.warnings[0]
    assert "mirror" in result.unobservable


def test_powers_with_strong_echoes_need_no_static_path():
    plan, rng = bench_plan(128), np.random.default_rng(0)
    estimator = risce.Estimator.for_plan(plan)
    for _ in range(3):
        waves = [BOARD.response(*rng.uniform(-1, 1, 2)) for _ in range(3)]
        cascade = np.array([1, 0.6j, -0.5]) @ waves
        static = benches.with_static(cascade, BOARD, -100, rng)
        result = estimator(power=abs(benches.sounded(cascade, static, plan.omega, BOARD, rng)) ** 2)
        assert benches.pattern_loss_db(cascade, static, BOARD, result) < 0.5


def test_reasons_name_the_cause():
    y, swing, rng, _ = scene("y", 0)
    noise = y.mean() + complex_normal(rng, y.shape, swing**2)
    frames = {
        "motion": y.mean() + (y - y.mean()) * np.exp(5j * np.pi * ramp(y)),
        "drift": noise + 30 * swing * ramp(y),
        "outliers": benches.hit(noise, swing, rng, level_db=40)[0],
        "noise": noise,
        "do not change": np.full(32, 1j),
    }
    for cause, frame in frames.items():
        result = estimate("y", frame)
        assert (result.valid, result.best_tried) == (False, None), cause
        assert cause in result.reason
        assert ("noise" in result.reason) == (cause == "noise")
    few = risce.Estimator(PLANS["y"].omega[:6], surface=BOARD)(y[:6])
    assert "too few" in few.reason


@pytest.mark.filterwarnings("error")
@given(seed=st.integers(0, 999), lost=st.integers(0, 32), scale=st.sampled_from([1e-20, 1, 1e20]))
def test_any_loss_gives_a_sound_result(seed, lost, scale):
    y, _, rng, _ = scene("y", seed)
    y, where = benches.replaced(scale * y, np.nan, rng, lost)
    result = estimate("y", y)
    assert result.valid != bool(result.reason)
    assert lost == 32 or set(where) <= set(result.outliers)
    assert result.soundings <= 32 - lost


@pytest.mark.parametrize(("values", "cause"), [(-60, "dBm"), (60, "powers")])
def test_powers_passed_as_samples_are_warned_of(values, cause):
    with pytest.warns(UserWarning, match=cause):
        result = ESTIMATORS["y"](values + np.linspace(0, 1, 32))
    assert cause in result.warnings[0]


def test_states_serve_as_patterns_and_are_warned_of_as_omega():
    y, states = scene("y", 0)[0], PLANS["y"].states
    result = risce.Estimator(states=states.reshape(32, 16, 16), surface="opensourceris")(y)
    assert (result.states == estimate("y", y).states).all()
    with pytest.warns(UserWarning, match="state indices"):
        assert "state indices" in risce.Estimator(states, surface=BOARD)(y).warnings[0]
    with pytest.warns(UserWarning, match="as phases do"):
        risce.Estimator(np.pi * states, surface=BOARD)
    with pytest.raises(risce.InputError, match="either as omega or as states"):
        risce.Estimator(PLANS["y"].omega, states=states, surface=BOARD)
