# SPDX-License-Identifier: GPL-3.0-or-later
"""Soundings at several frequencies, from each kind of file."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from gnuradio.risce import InputError, Surface
from gnuradio.risce.io.arrays.sounding_file import read_sounding_file
from gnuradio.risce.io.read_options import ReadOptions
from gnuradio.risce.io.tables.table import read_table
from hypothesis import given
from hypothesis import strategies as st

from array_files import SAVERS, save_npz

BOARD = Surface(columns=8, states=(1, -1), frequency_hz=5.5e9)
HERTZ = np.array([5.4e9, 5.45e9, 5.525e9, 5.6e9])
PATTERNS = [1, 2, 1]  # the first is sounded again
STATES = np.unpackbits(np.uint8(PATTERNS)).reshape(3, 8)
Y = np.arange(1, 13).reshape(3, 4) * (1 - 0.5j)
POINTS = [(t, k) for t in range(3) for k in range(4)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sweeps")


def read(folder, text, **options):
    (folder / "log.csv").write_text(text)
    return list(read_table(folder / "log.csv", BOARD, ReadOptions(**options)))


def long_table(points=POINTS, heading="frequency_hz", unit=1, suffix=""):
    rows = [
        f"0x0{PATTERNS[t]},{Y[t, k].real},{Y[t, k].imag},{HERTZ[k] / unit}{suffix}"
        for t, k in points
    ]
    return "\n".join([f"pattern,re,im,{heading}", *rows])


def assert_sweeps(frames, values=Y, hertz=HERTZ):
    [frame] = frames
    np.testing.assert_array_equal(frame.subcarriers_hz, hertz)
    np.testing.assert_array_equal(frame.states, STATES)
    np.testing.assert_allclose(frame.values, values)


@pytest.mark.parametrize(
    "text",
    [
        long_table(),
        long_table(sorted(POINTS, key=lambda point: -point[1])),
        long_table(heading="Freq (GHz)", unit=1e9),
        long_table(heading="f_MHz", unit=1e6),
        long_table(heading="frequency\n,,,MHz", unit=1e6),
        long_table(heading="frequency", unit=1e9, suffix=" GHz"),
        long_table().replace("\n", "\n7,").replace("pattern", "subcarrier,pattern"),
    ],
    ids=range(7),
)
def test_long_tables(folder, text):
    assert_sweeps(read(folder, text))
    assert_sweeps(read(folder, text, use_band_hz=(5.45e9, 5.55e9)), Y[:, 1:3], HERTZ[1:3])


@given(gaps=st.tuples(*[st.integers(0, 3)] * 3).filter(lambda gaps: len(set(gaps)) > 1))
def test_a_missing_point_is_nan_in_its_own_sweep(folder, gaps):
    expected = Y.copy()
    expected[range(3), gaps] = np.nan
    assert_sweeps(read(folder, long_table([(t, k) for t, k in POINTS if k != gaps[t]])), expected)


def test_one_frequency_is_narrowband_and_is_held_against_the_surface(folder):
    [frame] = read(folder, long_table([(0, 0), (1, 0)]))
    assert frame.subcarriers_hz is None and frame.values.tolist() == Y[:2, 0].tolist()
    assert "give --frequency 5400000000" in frame.warnings[0]


def test_mistakes_in_frequencies(folder):
    with pytest.raises(InputError, match=r"row 2, freq: '5.4' .* name its unit in the heading"):
        read(folder, long_table(heading="freq", unit=1e9))
    with pytest.raises(InputError, match=r"no frequency lies from 1e.09 to 2e.09"):
        read(folder, long_table(), use_band_hz=(1e9, 2e9))
    many = "pattern,power,f_mhz\n" + "".join(f"0x01,1,{1000 + k}\n" for k in range(4097))
    with pytest.raises(InputError, match="4097 frequencies exceed the limit of 4096"):
        read(folder, many)
    assert read(folder, many, use_band_hz=(1e9, 5.095e9))[0].values.shape == (1, 4096)


@pytest.mark.parametrize("save", SAVERS)
def test_sounding_files(tmp_path, save):
    def frames(y, hertz=HERTZ, **options):
        path = save(tmp_path, y=y, states=STATES, subcarriers_hz=hertz)
        return list(read_sounding_file(path, BOARD, ReadOptions(**options)))

    assert_sweeps(frames(Y))
    assert_sweeps(frames(Y.T))
    assert_sweeps(frames(Y[:, ::-1], HERTZ[::-1]))
    assert_sweeps(frames([Y, 2 * Y])[1:], 2 * Y)
    assert_sweeps(frames(Y[:, 0], HERTZ[0]), Y[:, :1], HERTZ[:1])
    assert_sweeps(frames(Y, use_band_hz=(0, 5.45e9)), Y[:, :2], HERTZ[:2])
    repeated = np.c_[Y[:, 1], (Y[:, 0] + Y[:, 2]) / 2, Y[:, 3]]
    assert_sweeps(frames(Y, HERTZ[[1, 0, 1, 2]]), repeated, HERTZ[:3])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"y": Y[:, :3]}, r"call for \[T, K\] = \[3, 4\]"),
        ({"subcarriers_hz": HERTZ - 5.5e9}, "absolute and in Hz"),
        ({"x": np.ones((3, 2, 1))}, "single antennas"),
    ],
)
def test_mistakes_in_sounding_files(tmp_path, changes, cause):
    path = save_npz(tmp_path, **{"y": Y, "states": STATES, "subcarriers_hz": HERTZ} | changes)
    with pytest.raises(InputError, match=cause):
        read_sounding_file(path, BOARD)


@pytest.fixture
def touchstone_table(folder):
    """S21 is the sample and S12 twice that; each file has its own unit and format."""
    (folder / "vna").mkdir(exist_ok=True)
    formats = [
        ("Hz S RI", 1, lambda s: (s.real, s.imag)),
        ("GHZ S MA", 1e9, lambda s: (abs(s), np.angle(s, deg=True))),
        ("MHz S dB", 1e6, lambda s: (20 * np.log10(abs(s)), np.angle(s, deg=True))),
    ]
    for t, (options, unit, pair) in enumerate(formats):
        lines = [
            " ".join(map(str, [f / unit, *pair(0.1), *pair(s), *pair(2 * s), *pair(0.2)]))
            for f, s in zip(HERTZ, Y[t], strict=True)
        ]
        (folder / "vna" / f"{t}.S2P").write_text("\n".join(["! VNA", f"# {options} R 50", *lines]))
    return "pattern,File\n0x01,vna/0.S2P\n0x02,vna\\1.S2P\n0x01,vna/2.S2P"


def test_touchstone_files(folder, touchstone_table):
    assert_sweeps(read(folder, touchstone_table))
    options = {"s_parameter": "s12", "use_band_hz": (5.5e9, 6e9)}
    assert_sweeps(read(folder, touchstone_table, **options), 2 * Y[:, 2:], HERTZ[2:])
    with_setting = touchstone_table.replace("\n", "\n-10,").replace("pattern", "power,pattern")
    assert_sweeps(read(folder, with_setting))
    lost = touchstone_table.removesuffix("vna/2.S2P")
    assert_sweeps(read(folder, lost), Y * [[1], [1], [np.nan]])
    with pytest.raises(InputError, match="a 2-port file has no S31"):
        read(folder, touchstone_table, s_parameter="S31")
    with pytest.raises(InputError, match=r"row 4, File: there is no file .*9\.S2P"):
        read(folder, touchstone_table.replace("2.S2P", "9.S2P"))


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_damaged_touchstone_files_are_named_and_never_unpickled(folder, touchstone_table):
    path = folder / "vna" / "1.S2P"
    lines = path.read_bytes().splitlines()
    falling = b"\n".join(lines[:2] + lines[:1:-1])
    for content in (path.read_bytes()[:-40], falling, pickle.dumps(Touches(folder / "ran"), 0)):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"1\.S2P: "):
            read(folder, touchstone_table)
    assert not (folder / "ran").exists()
