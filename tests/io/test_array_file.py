# SPDX-License-Identifier: GPL-3.0-or-later
import io
import pickle
import struct
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from gnuradio.risce import BenchError
from gnuradio.risce.errors import InputError
from gnuradio.risce.io.arrays.array_file import read_arrays

from array_files import SAVERS, save_mat5, save_mat73, save_npz

Y = np.arange(24).reshape(2, 3, 4) * (1 + 2j)


class Tripwire:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def refused(path, cause):
    with pytest.raises(InputError, match=cause):
        read_arrays(path, ("y",))


@pytest.mark.parametrize("save", SAVERS)
def test_reads_the_first_of_each_group_and_nothing_else(tmp_path, save):
    path = save(tmp_path, y=Y, power=1.0, states=np.eye(2, 3) > 0, other=2.0)
    found = read_arrays(path, ("y", "power"), ("omega", "states"), ("x",))
    assert list(found.arrays) == ["y", "states"]
    np.testing.assert_array_equal(found.arrays["y"], Y)
    np.testing.assert_array_equal(found.arrays["states"], np.eye(2, 3))
    assert sorted(found.names) == ["other", "power", "states", "y"]


def test_nothing_is_unpickled(tmp_path):
    tripwire = Tripwire(tmp_path / "tripped")
    assert "y" in read_arrays(save_npz(tmp_path, y=Y, notes=[tripwire]), ("y",)).arrays
    refused(save_npz(tmp_path, y=[tripwire]), "pickled objects")
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps(tripwire))
    refused(tmp_path / "pickle.npz", "is a pickle")
    assert not tripwire.path.exists()


@pytest.mark.parametrize("save", SAVERS)
def test_a_file_cut_short_is_refused(tmp_path, save):
    path = save(tmp_path, y=Y)
    whole = path.read_bytes()
    for length in (0, 3, 100, 140, len(whole) // 2 + 70, len(whole) - 9):
        path.write_bytes(whole[:length])
        refused(path, "empty|cut short|neither")


def test_huge_arrays_are_refused_from_their_headers(tmp_path):
    header = io.BytesIO()
    description = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, description)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("y.npy", header.getvalue())
    refused(tmp_path / "huge.npz", "y is too large")

    with h5py.File(tmp_path / "huge73.mat", "w") as file:
        file.create_dataset("y", (10**6, 10**6), float, chunks=(8, 8))
    refused(tmp_path / "huge73.mat", "y is too large")

    path = tmp_path / "huge5.mat"
    scipy.io.savemat(path, {"y": np.ones((5, 7))})
    dimensions = struct.pack("=2i", 5, 7), struct.pack("=2i", 10**6, 10**6)
    path.write_bytes(path.read_bytes().replace(*dimensions))
    refused(path, "y is too large")


def test_a_damaged_type_tag_does_not_crash(tmp_path):
    path = tmp_path / "damaged.mat"
    scipy.io.savemat(path, {"y": np.ones(5)})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("=2I", 9, 40), struct.pack("=2I", 99, 40))
    )
    refused(path, "damaged, in y")


def test_a_matlab_object_beside_the_arrays_is_ignored(tmp_path):
    def element(kind, data):
        return struct.pack("=2I", kind, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0")

    # How MATLAB begins note = "text": class 17 has no dimensions.
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    path = save_mat5(tmp_path, y=Y)
    with path.open("ab") as file:
        file.write(element(14, element(6, struct.pack("=2I", 17, 0)) + names + element(14, b"")))
    np.testing.assert_array_equal(read_arrays(path, ("y",)).arrays["y"], Y)


@pytest.mark.parametrize("value", ["text", {"field": 1}, scipy.sparse.eye(2)])
def test_matlab_variables_that_are_not_plain_numbers(tmp_path, value):
    scipy.io.savemat(tmp_path / "a.mat", {"y": value})
    refused(tmp_path / "a.mat", "y must be a plain array of numbers")


@pytest.mark.parametrize(
    ("attribute", "value", "cause"),
    [("MATLAB_class", np.bytes_("char"), "not a char array"), ("MATLAB_empty", 1, "y is empty")],
)
def test_v73_stores_text_and_empty_arrays_as_numbers(tmp_path, attribute, value, cause):
    path = save_mat73(tmp_path, y=np.zeros(2, np.uint16))
    with h5py.File(path, "r+") as file:
        file["y"].attrs[attribute] = value
    refused(path, cause)


def test_v73_links_to_other_files_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "link.mat", "w") as file:
        file["y"] = h5py.ExternalLink(str(save_mat73(tmp_path, y=Y)), "y")
    refused(tmp_path / "link.mat", "stored in this file")


@pytest.mark.parametrize(
    ("file", "name", "second"),
    [
        ("testcomplex_7.4_GLNX86", "testcomplex", np.exp(0.25j * np.pi)),
        ("test3dmatrix_6.1_SOL2", "test3dmatrix", 7),
        ("testhdf5_7.4_GLNX86", "testdouble", np.pi / 4),
    ],
)
def test_files_that_matlab_wrote(file, name, second):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"{file}.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test files")
    assert read_arrays(path, (name,)).arrays[name].flat[1] == pytest.approx(second)


def test_other_formats_are_named(tmp_path):
    np.save(tmp_path / "y.npy", Y)
    refused(tmp_path / "y.npy", "numpy.savez")
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    refused(tmp_path / "book.xlsx", "save the sheet as CSV")


@pytest.mark.parametrize(
    ("save", "library"), [(save_mat5, "scipy.io.matlab"), (save_mat73, "h5py")]
)
@pytest.mark.parametrize("stand_in", [None, object()], ids=["missing", "changed"])
def test_our_own_failure_is_not_blamed_on_the_file(tmp_path, monkeypatch, save, library, stand_in):
    path = save(tmp_path, y=np.ones(3))
    monkeypatch.setitem(sys.modules, library, stand_in)
    with pytest.raises(BenchError, match="the file is not at fault"):
        read_arrays(path, ("y",))
