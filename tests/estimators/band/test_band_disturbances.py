# SPDX-License-Identifier: GPL-3.0-or-later
"""The wideband estimator on spoilt frames, on noise and on bad arguments."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from hypothesis import given, settings
from hypothesis import strategies as st

from band_scenes import (
    BOARD,
    as_packets,
    estimator_for,
    plane_waves,
    random_patterns,
    room_scene,
    subcarriers,
)

HZ = subcarriers(32)
STATES = random_patterns(BOARD, 40)
ROOM = room_scene(2, hz=HZ)
READINGS = {
    "samples": lambda y, rng: {"y": y},
    "powers": lambda y, rng: {"power": abs(y) ** 2},
    "packets": lambda y, rng: {"y": as_packets(y, HZ, rng)},
}
each_reading = pytest.mark.parametrize("read", READINGS.values(), ids=READINGS)


@pytest.fixture(scope="module")
def estimator():
    return estimator_for(BOARD, STATES, HZ)


@each_reading
def test_wild_and_lost_packets_are_named(estimator, read, rng):
    y = ROOM.sound(STATES, 20, rng)
    y[[2, 30]] += complex_normal(rng, (2, len(HZ)), 100 * ROOM.swing(STATES) ** 2)
    y[5], y[11], y[20] = np.nan, 0, 1e-3 * y[20]
    result = estimator(**read(y, rng))
    assert (result.outliers, result.soundings) == ([2, 5, 11, 20, 30], 35)
    assert result.best_tried not in result.outliers
    assert ROOM.loss_db(result) < 0.2


@each_reading
def test_missing_points_and_unused_subcarriers(estimator, read, rng):
    y = ROOM.sound(STATES, 20, rng)
    y[rng.uniform(size=y.shape) < 0.25] = y[:, 0] = np.nan
    y[:, 16] = 0
    result = estimator(**read(y, rng))
    assert np.flatnonzero(np.isnan(result.response)).tolist() == [0, 16]
    assert result.outliers == []
    assert ROOM.loss_db(result) < 0.2


def test_a_jammer_and_spikes(estimator, rng):
    y, swing = ROOM.sound(STATES, 20, rng), ROOM.swing(STATES)
    y[:, 7:9] += complex_normal(rng, (len(y), 2), 1e4 * swing**2)
    y[[3, 9], [20, 25]] = 1e30
    result = estimator(y)
    assert result.outliers == []
    assert result.warnings == [
        "Subcarriers far noisier than the rest, 2 in all, were not served.",
        "Outlying points were set aside, 2 in all.",
    ]
    assert ROOM.loss_db(result) < 0.2


@pytest.mark.parametrize(("name", "drift"), [("samples", 0.3j), ("powers", 0.115)])
def test_drift_of_a_strong_static_path(estimator, name, drift, rng):
    scene = room_scene(2, hz=HZ, static_db=26)
    y = scene.sound(STATES, 20, rng) * np.exp(drift * np.linspace(-1, 0, len(STATES)))[:, None]
    result = estimator(**READINGS[name](y, rng))
    assert ["drifted" in warning for warning in result.warnings] == [True]
    assert scene.loss_db(result) < 0.1


def test_a_carrier_offset_that_turns_the_whole_sweep(estimator, rng):
    y = ROOM.sound(STATES, 20, rng) * np.exp(0.2j * np.arange(len(STATES)))[:, None]
    assert ROOM.loss_db(estimator(y)) < 0.2


def test_phases_that_jitter(estimator, rng):
    result = estimator(ROOM.sound(STATES, 20, rng) * np.exp(0.4j * rng.normal(size=(40, 1))))
    assert "aligned" in result.warnings[0]
    assert ROOM.loss_db(result) < 0.2


@each_reading
def test_noise_is_not_valid(estimator, read, rng):
    frames = [3 * ROOM.static / ROOM.static.std() + complex_normal(rng, (40, 32)) for _ in range(5)]
    results = [estimator(**read(y, rng)) for y in frames]
    assert [(each.valid, each.best_tried, each.response) for each in results] == [
        (False, None, None)
    ] * 5


def test_a_strong_delay_that_does_not_follow_the_patterns(estimator, rng):
    fading = complex_normal(rng, (40, 1)) * np.exp(-2j * np.pi * HZ * 30e-9)
    assert not estimator(ROOM.static + 10 * fading + complex_normal(rng, (40, 32))).valid


def test_repeats_show_that_patterns_matter_where_no_model_fits(rng):
    sweeps = np.tile(5 + complex_normal(rng, (6, 1)) * np.ones(len(HZ)), (5, 1))
    estimator = estimator_for(BOARD, np.tile(STATES[:6], (5, 1)), HZ)
    result = estimator(sweeps + complex_normal(rng, sweeps.shape, 0.01))
    assert (result.valid, result.best_tried) == (False, abs(sweeps[:6, 0]).argmax())
    assert "plainly matter" in result.reason


def test_a_beam_in_a_codebook_is_not_wild(rng):
    line = risce.Surface(columns=16)
    beams = np.array([line.response(sine).conj() for sine in np.arange(-16, 16) / 16])
    scene = plane_waves(line, HZ, [(1, 20e-9, 0.25, 0)], [(2, 5e-9)])
    result = estimator_for(line, beams, HZ)(scene.sound(beams, 20, rng))
    assert (result.valid, result.outliers, result.best_tried) == (True, [], 20)
    assert result.sin_diff == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (np.full((40, 32), np.nan), "NaN"),
        (np.zeros((40, 32)), "zeros"),
        (np.tile(ROOM.static, (40, 1)), "is the surface switching"),
        (np.vstack([ROOM.static, np.full((39, 32), np.nan)]), "too few soundings"),
    ],
)
def test_a_damaged_frame_has_a_reason(estimator, y, cause):
    assert cause in estimator(y).reason


@settings(max_examples=25)
@given(st.integers(2, 14), st.integers(2, 9), st.sampled_from([0, 0.3, 0.8]), st.integers(0, 999))
def test_any_small_frame_gives_a_sound_result(soundings, count, missing, seed):
    rng, hz = np.random.default_rng(seed), subcarriers(count)
    surface = risce.Surface(*[(1, 4), (3, 1), (2, 2), (4, 6)][seed % 4])
    omega = random_patterns(surface, soundings, seed)
    y = plane_waves(surface, hz, [(1, 9e-9, 0.3, 0.1)], [(3, 0)]).sound(omega, 40, rng)
    y[rng.uniform(size=y.shape) < missing] = np.nan
    values = [{"y": y}, {"power": abs(y) ** 2}, {"y": as_packets(y, hz, rng)}][seed % 3]
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        result = estimator_for(surface, omega, hz)(**values)
    assert bool(result.reason) != result.valid
    assert np.isnan(y).all() or result.soundings + len(result.outliers) == soundings
    if result.valid:
        assert np.isfinite([*result.control, result.snr_db, *result.path_delays_s]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"subcarriers_hz": HZ - HZ.mean()}, "absolute and in Hz"),
        ({"subcarriers_hz": [5.5e9, 5.5e9]}, "more than once"),
        ({"subcarriers_hz": np.linspace(5.4e9, 5.6e9, 4097)}, "number of frequencies"),
        ({"subcarriers_hz": HZ + 1e9}, "outside the band in which the surface's states are known"),
        ({"subcarriers_hz": HZ, "band_hz": (1e9, 2e9)}, "no frequency lies"),
        ({"subcarriers_hz": HZ, "band_hz": (6e9, 5e9)}, "the lower first"),
        ({"subcarriers_hz": HZ, "band_hz": "low"}, "two frequencies"),
        ({"band_hz": (5e9, 6e9)}, "needs subcarriers_hz"),
        ({"subcarriers_hz": HZ, "method": "omp"}, "omp takes one frequency"),
        ({"subcarriers_hz": HZ, "x": np.tile(np.eye(2), (40, 1, 1))}, "single antennas"),
    ],
)
def test_mistakes(arguments, cause):
    with pytest.raises(risce.InputError, match=cause):
        risce.Estimator(states=STATES, surface=BOARD, **arguments)


def test_a_frame_of_the_wrong_shape(estimator):
    with pytest.raises(risce.InputError, match=r"\[32, 40\], .* \[T, K\] = \[40, 32\]"):
        estimator(np.ones((32, 40), complex))


def test_a_method_of_ones_own_takes_subcarriers_or_is_refused(tmp_path, rng):
    (file := tmp_path / "own.py").write_text(
        "from gnuradio import risce\n"
        "class Narrow:\n"
        "    def __init__(self, omega, x, w, surface): ...\n"
        "class Wide:\n"
        "    def __init__(self, omega, x, w, surface, subcarriers_hz): self.omega = omega\n"
        "    def __call__(self, power):\n"
        "        return risce.Result(valid=True, control=self.omega[power.sum(axis=1).argmax()])\n"
    )
    result = estimator_for(BOARD, STATES, HZ, method=f"{file}:Wide")(
        power=abs(ROOM.sweeps(STATES)) ** 2
    )
    np.testing.assert_array_equal(result.states, STATES[ROOM.power(STATES).argmax()])
    with pytest.raises(risce.InputError, match="surface and subcarriers_hz as keywords"):
        estimator_for(BOARD, STATES, HZ, method=f"{file}:Narrow")
    with pytest.raises(risce.InputError, match="subcarriers_hz and band_hz as keywords"):
        estimator_for(BOARD, STATES, HZ, method=f"{file}:Wide", band_hz=(5e9, 5.5e9))
