# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5 as h5py, MATLAB and Octave write it: each has its own order of axes."""

import h5py
import numpy as np
import pytest
from gnuradio.risce import InputError, Surface
from gnuradio.risce.io.arrays.sounding_file import read_sounding_file

from array_files import add_octave_variable, save_h5py, save_mat73, save_npz, save_octave

SQUARE = Surface(rows=3, columns=3, states=(1, -1))
GRIDS = np.random.default_rng(0).integers(2, size=(4, 3, 3))
Y = np.arange(1, 5) * (1 + 2j)
HERTZ = 5e9 + 1e6 * np.arange(3)
SWEEPS = np.outer(Y, [1, 2, 3])


def assert_read(path, values=Y):
    [frame] = read_sounding_file(path, SQUARE)
    np.testing.assert_array_equal(frame.states, GRIDS.reshape(4, 9))
    np.testing.assert_array_equal(frame.values, values)
    return frame


@pytest.mark.parametrize("save", [save_h5py, save_mat73, save_octave])
def test_a_square_grid_keeps_its_rows(tmp_path, save):
    assert assert_read(save(tmp_path, states=GRIDS, y=Y, spacing=0.4)).warnings == ()
    last = assert_read(save(tmp_path, states=np.moveaxis(GRIDS > 0, 0, -1), y=Y))
    assert ["h5write" in warning for warning in last.warnings] == [True] * (save is save_h5py)


def test_unmarked_shapes_that_fit_only_in_reverse(tmp_path):
    path = save_h5py(tmp_path, states=GRIDS.T, y=np.array([Y, 2 * Y]).T)
    first, second = read_sounding_file(path, SQUARE)
    np.testing.assert_array_equal(first.states, GRIDS.reshape(4, 9))
    np.testing.assert_array_equal(second.values, 2 * Y)
    assert "read columns first" in first.warnings[0]


def test_a_struct_of_other_settings_is_left_alone(tmp_path):
    settings = {"setup/x": 1.5, "setup/n_rf": 2, "setup/subcarriers_hz": HERTZ}
    assert assert_read(save_mat73(tmp_path, states=GRIDS, y=Y, **settings)).n_rf is None


def test_the_header_alone_marks_a_file_as_matlabs(tmp_path):
    path = save_mat73(tmp_path, states=GRIDS, y=Y)
    with h5py.File(path, "r+") as file:
        del file["states"].attrs["MATLAB_class"]
    assert_read(path)


@pytest.mark.parametrize("fields", ["real imag", "Re Im", "I Q", "r i", "imag real"])
def test_complex_numbers_as_records(tmp_path, fields):
    records = np.zeros(4, [(name, np.int16) for name in fields.split()])
    real, imaginary = ["real", "imag"] if fields == "imag real" else fields.split()
    records[real], records[imaginary] = Y.real, Y.imag
    assert_read(save_h5py(tmp_path, states=GRIDS, y=records))


def test_groups_attributes_and_tables(tmp_path):
    arrays = {"run/states": GRIDS, "run/y": SWEEPS, "position/x": np.ones(2), "run/old/y": Y[:2]}
    path = save_h5py(tmp_path, **arrays)
    with h5py.File(path, "r+") as file:
        file["run/y"].attrs["subcarriers_hz"] = HERTZ
        file.attrs.update(power=10, y=1.5, note="by the door")
        file["run/again"] = file["run"]
    np.testing.assert_array_equal(assert_read(path, SWEEPS).subcarriers_hz, HERTZ)

    table = np.zeros(4, [("states", np.uint8, (3, 3)), ("power_dbm", float), ("time", float)])
    table["states"], table["power_dbm"], table["time"] = GRIDS[::-1], [4, 3, 2, 1], [3, 2, 1, 0]
    assert_read(save_h5py(tmp_path, log=table), [1, 2, 3, 4])


def test_two_runs_are_not_mixed(tmp_path):
    path = save_h5py(tmp_path, **{"states": GRIDS, "a/y": Y, "b/power": abs(Y)})
    with pytest.raises(InputError, match="holds a/y, b/power, and only one"):
        read_sounding_file(path, SQUARE)


def test_octave_structs_ranges_and_text(tmp_path):
    path = save_octave(tmp_path, y=SWEEPS)
    with h5py.File(path, "r+") as file:
        fields = add_octave_variable(file, "board", "scalar struct")
        add_octave_variable(fields, "states", "matrix", GRIDS.T)
        steps = np.array((5e9, 5.0025e9, 1e6), [(n, float) for n in ("base", "limit", "increment")])
        span = add_octave_variable(file, "subcarriers_hz", "double_range", steps)
        span.attrs["OCTAVE_RANGE_NELEM"] = 3
    np.testing.assert_array_equal(assert_read(path, SWEEPS).subcarriers_hz, HERTZ)
    with h5py.File(path, "r+") as file:
        add_octave_variable(file, "spacing", "string", np.int8([[1]]))
    with pytest.raises(InputError, match="spacing must be a plain array of numbers, not a string"):
        read_sounding_file(path, SQUARE)


@pytest.mark.parametrize("save", [save_npz, save_h5py, save_mat73])
def test_variables_that_could_matter_are_named(tmp_path, save):
    path = save(tmp_path, states=GRIDS, power=abs(Y), phase=Y.imag, time=Y.real, gain=3, at=[1, 2])
    [warning] = assert_read(path, abs(Y)).warnings
    assert warning.startswith(
        "The variable phase was not used. The measurement was read from power"
    )
    first, *_ = read_sounding_file(save(tmp_path, states=GRIDS, y=SWEEPS.T, freq=HERTZ), SQUARE)
    assert "variable freq was not used" in first.warnings[0]
    [warning] = assert_read(save(tmp_path, states=GRIDS, y=-Y.real), -Y.real).warnings
    assert "power_db" in warning
