# SPDX-License-Identifier: GPL-3.0-or-later
import itertools

import numpy as np
import pytest
from gnuradio.risce import InputError, Surface
from gnuradio.risce.io.arrays.sounding_file import read_sounding_file

from array_files import SAVERS, save_mat5, save_npz

ONE_BIT = Surface(rows=2, columns=3, states=(0.5, -1j))


def distinct(*shape):
    return (1 + np.arange(np.prod(shape)).reshape(shape)) * (1 - 0.5j)


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(("n_w", "n_x"), [(2, 3), (1, 3), (2, 1), (1, 1)])
def test_any_array_may_have_the_frame_axis(tmp_path, save, n_w, n_x):
    stacks = {"omega": distinct(3, 5, 6), "x": distinct(3, 5, 4, n_x), "w": distinct(3, 5, 7, n_w)}
    y = distinct(3, 5, n_w, n_x)
    for varying in ((), ("omega", "x"), ("w",), tuple(stacks)):
        arrays = {name: a if name in varying else a[0] for name, a in stacks.items()}
        frames = list(read_sounding_file(save(tmp_path, y=y, **arrays), None))
        np.testing.assert_array_equal([frame.values for frame in frames], y)
        for frame, name in itertools.product(frames, stacks):
            expected = stacks[name][frame.frame if name in varying else 0]
            np.testing.assert_array_equal(getattr(frame, name), expected)
        assert frames[1].sounded_like(frames[0]) == (not varying)


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("shape", [(4,), (4, 1), (1, 4), (4, 1, 1), (3, 4), (4, 4), (3, 4, 1, 1)])
def test_single_antennas(tmp_path, save, shape):
    y = distinct(*shape)
    frames = list(read_sounding_file(save(tmp_path, y=y, omega=distinct(4, 6)), None))
    np.testing.assert_array_equal([frame.values for frame in frames], y.reshape(-1, 4))
    assert frames[0].x is None and frames[0].w is None


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("kind", [bool, np.uint8, float])
def test_states_powers_and_scalars(tmp_path, save, kind):
    states = np.eye(4, 6).astype(kind)
    path = save(tmp_path, power_db=[0.0, -20, -40, 20], states=states, spacing=0.4, n_rf=1.0)
    [frame] = read_sounding_file(path, ONE_BIT)
    np.testing.assert_array_equal(frame.omega, np.where(states, -1j, 0.5))
    np.testing.assert_allclose(frame.samples(), [1, 0.1, 0.01, 10])
    assert (frame.quantity, frame.spacing, frame.n_rf) == ("power_db", 0.4, 1)


def test_nan_in_one_frames_patterns_spoils_that_frame_only(tmp_path):
    omega = distinct(3, 4, 6)
    omega[1, 0, 0] = np.nan
    frames = read_sounding_file(save_npz(tmp_path, y=distinct(3, 4), omega=omega), None)
    assert [bool(frame.damage) for frame in frames] == [False, True, False]


@pytest.mark.parametrize("save", [save_npz, save_mat5])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"y": None}, r"lacks the measurements .* \(it holds states\)"),
        ({"states": None}, "lacks the patterns"),
        ({"y": distinct(4, 3)}, r"y has the shape \[4, 3\], but states \[4, 6\]"),
        ({"y": distinct(4, 4, 4), "x": distinct(4, 8, 4)}, "and no w call for"),
        ({"x": distinct(5, 8, 2)}, "x has the shape .* with T = 4"),
        ({"y": distinct(3, 4), "states": np.ones((2, 4, 6))}, "states has 2 frames, but y has 3"),
        ({"states": np.ones((4, 5))}, "5 elements, but the surface has 6"),
        ({"states": -np.ones((4, 6))}, "state -1.0 does not exist"),
        ({"states": np.full((4, 6), 0.5)}, "state 0.5 does not exist"),
        ({"y": None, "power": distinct(4)}, "power is complex"),
        ({"y": np.zeros(0)}, "y is empty"),
        ({"spacing": [0.5, 0.5]}, "spacing must be one real number"),
        ({"n_rf": 1.5}, "n_rf must be a whole number"),
        ({"x": np.ones((4, 300, 1))}, "BS antennas must be from 1 to 256"),
    ],
)
def test_mistakes_are_named_before_the_first_frame(tmp_path, save, changes, cause):
    arrays = {"y": distinct(4), "states": np.eye(4, 6)} | changes
    path = save(tmp_path, **{name: a for name, a in arrays.items() if a is not None})
    with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
        read_sounding_file(path, ONE_BIT)
