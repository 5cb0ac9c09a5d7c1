# SPDX-License-Identifier: GPL-3.0-or-later
"""``risce.Estimator`` as users meet it."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.surface import uniform_states
from hypothesis import given, settings
from hypothesis import strategies as st

from scenes import METHODS, bench_plan, draw

PLAN = risce.Plan()
ARRAYS = {"omega": PLAN.omega, "x": PLAN.x, "w": PLAN.w}
Y = draw(PLAN, 1, -5)[1]


def test_joint_is_the_default_and_the_result_carries_its_frame():
    result = risce.Estimator(**ARRAYS)(Y.tolist(), frame=7)
    assert (result.method, result.frame, result.valid) == ("joint", 7, True)


def test_a_surface_can_be_named():
    plan = bench_plan(32)
    result = risce.Estimator(plan.omega, surface="opensourceris")(draw(plan, 1, 10)[1].ravel())
    assert np.array_equal(result.control, plan.surface.reflections(result.states))


def test_an_estimator_can_go_to_another_process():
    estimator = risce.Estimator(**ARRAYS, method="two-stage", mu=1e-3)
    assert pickle.loads(pickle.dumps(estimator))(Y).gain == estimator(Y).gain


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"omega": PLAN.omega[:5]}, "16 blocks, but there are 5"),
        ({"omega": PLAN.omega[0]}, r"shape \[T, N_RIS\]"),
        ({"omega": np.ones((16, 64))}, "two different patterns"),
        ({"omega": np.full((16, 64), np.nan)}, "NaN"),
        ({"omega": [["a"]]}, "numbers"),
        ({"omega": np.broadcast_to(1j, (16, 10**9))}, "elements"),
        ({"x": 0 * PLAN.x}, "only zeros"),
        ({"w": np.ones((16, 0, 3))}, "MS antennas"),
        ({"surface": risce.Surface(4, 4)}, "64 elements"),
        ({"method": "magic"}, "choose from"),
        ({"xi": 3}, "no option 'xi'"),
        ({"method": "two-stage", "xi": -3}, "xi"),
        ({"n_rf": 11}, "n_rf"),
    ],
)
def test_bad_arguments_name_their_cause(change, cause):
    with pytest.raises(risce.InputError, match=cause):
        risce.Estimator(**ARRAYS | change)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"y": Y[:, :9]}, r"\[16, 9, 10\]"),
        ({}, "exactly one"),
        ({"y": Y, "power": Y}, "exactly one"),
        ({"power": abs(Y)}, "single antennas"),
    ],
)
def test_bad_frames_name_their_cause(call, cause):
    with pytest.raises(risce.InputError, match=cause):
        risce.Estimator(**ARRAYS)(**call)


def test_bad_powers_name_their_cause():
    plan = bench_plan(16)
    with pytest.raises(risce.InputError, match="power_db"):
        risce.Estimator.for_plan(plan)(power=np.full(16, -40.0))
    with pytest.raises(risce.InputError, match="joint"):
        risce.Estimator.for_plan(plan, "omp")(power=np.ones(16))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "NaN"), (np.inf, "infinite"), (1e200, "range"), (0, "zeros")]
)
def test_a_damaged_frame_is_invalid_and_the_next_is_fine(method, value, cause):
    estimator, damaged = risce.Estimator(**ARRAYS, method=method), Y * (value != 0)
    damaged[... if method == "joint" else (3, 2, 1)] = value  # joint bears a few such samples
    result = estimator(damaged)
    assert (result.valid, result.control, result.sin_diff) == (False, None, None)
    assert cause in result.reason
    assert estimator(Y).valid


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(
    seed=st.integers(0, 999),
    method=st.sampled_from([*METHODS, "joint", "joint"]),
    blocks=st.integers(2, 14),
    sizes=st.tuples(*[st.sampled_from([1, 1, 2, 3, 5])] * 6),
    bits=st.sampled_from([None, 1, 2]),
    frame=st.sampled_from(["noise", "clean", "path", "constant", "spike", "power", "beams repeat"]),
)
def test_any_small_sounding_gives_a_sound_result(seed, method, blocks, sizes, bits, frame):
    n_bs, n_ms, n_x, n_w, rows, columns = sizes
    if frame == "power":
        method, n_bs, n_ms, n_x, n_w = "joint", 1, 1, 1, 1
    surface = risce.Surface(rows, columns, states=bits and uniform_states(bits))
    plan = risce.Plan(
        blocks=blocks, surface=surface, n_bs=n_bs, n_ms=n_ms, n_x=n_x, n_w=n_w, seed=seed
    )
    if (plan.omega == plan.omega[0]).all():
        return
    _, y = draw(plan, seed, 200 if frame == "clean" else 20, paths=seed % 2, static_db=0)
    others = {
        "noise": complex_normal(np.random.default_rng(seed), y.shape),
        "constant": np.ones(y.shape),
        "spike": y * (abs(y) == abs(y).max()),
    }
    x, w = (beams[np.arange(blocks) * (frame != "beams repeat")] for beams in (plan.x, plan.w))
    estimator = risce.Estimator(plan.omega, x, w, method, surface)
    result = estimator(power=abs(y) ** 2) if frame == "power" else estimator(others.get(frame, y))
    figures = [
        value
        for value in result.as_dict().values()
        if isinstance(value, float | complex | np.ndarray)
    ]
    assert all(np.isfinite(value).all() for value in figures)
    assert result.valid == (result.control is not None) == (result.reason is None)
    if result.valid:
        assert (len(result.precoder), len(result.control), len(result.combiner)) == (
            n_bs,
            rows * columns,
            n_ms,
        )


def test_the_numpy_api_leaves_gnu_radio_alone():
    program = (
        "import sys; from gnuradio import risce;"
        "from gnuradio.risce.cli import estimate, sweep;"
        "[getattr(risce, name) for name in risce._NUMPY_API];"
        "sys.exit(bool({'pmt', 'gnuradio.gr'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0
