# SPDX-License-Identifier: GPL-3.0-or-later
"""Named numeric arrays from .npz and .mat files.

Only the variables that are asked for are decoded, each after its header has been checked against
the limit on size. Nothing is ever unpickled.
"""

import math
import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...errors import BenchError, InputError

MAX_FILE_VALUES = 2**25  # in one variable: 512 MiB as complex doubles
MAX_MAT5_BYTES = 2**31  # scipy.io holds such a file in memory

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MAT5_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_MAT5_COMPRESSED, _MAT5_SPARSE, _MAT5_COMPLEX = 15, 5, 0x800
_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
_OTHER_FORMATS = (
    (b"\x80", "this is a pickle, which is never loaded: save the arrays with numpy.savez"),
    (b"\x93NUMPY", "this is one array without a name: save named arrays with numpy.savez"),
    (b"# Created by Octave", "this is Octave's text format: use save -v7"),
)

_Wanted = Sequence[tuple[str, ...]]
_Reader = Callable[[Path, _Wanted], tuple[dict[str, np.ndarray], list[str]]]


class Variables(NamedTuple):
    """The arrays that were found, and the names of all that the file holds.

    ``matlab`` says that shapes follow MATLAB: no fewer than two axes, and beyond those no
    trailing axes of length 1.
    """

    arrays: dict[str, np.ndarray]
    names: list[str]
    matlab: bool

    def missing(self, what: str) -> InputError:
        held = ", ".join(self.names[:12]) + (", ..." if len(self.names) > 12 else "")
        return InputError(f"the file lacks {what} (it holds {held or 'nothing'})")


def read_arrays(path: str | os.PathLike, *wanted: tuple[str, ...]) -> Variables:
    """Read, of each group of names, the first that exists. The content decides the format."""
    with Path(path).open("rb") as file:
        reader = _reader_for(file.read(520))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            arrays, names = reader(Path(path), wanted)
    except (BenchError, InputError):
        raise
    except MemoryError:
        raise BenchError(f"{path}: there is not enough memory to read the file") from None
    except (AttributeError, ImportError, NameError) as error:  # no content causes these
        raise _our_failure(error) from error
    except Exception as error:  # zipfile, NumPy, SciPy and HDF5 raise a dozen types for damage
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise InputError(f"the file is cut short or damaged ({cause})") from None
    return Variables(arrays, names, matlab=reader is not _read_npz)


def holds_arrays(path: str | os.PathLike) -> bool:
    """Say whether a file is meant to be an .npz or .mat file, by its name or its first bytes."""
    head = b""
    if Path(path).is_file():  # a pipe can be read only once
        with Path(path).open("rb") as file:
            head = file.read(10)
    marks = (b"PK\x03\x04", b"MATLAB 5.0", b"MATLAB 7.3", _HDF5, b"\x93NUMPY")
    return Path(path).suffix.lower() in (".npz", ".mat", ".pkl") or head.startswith(marks)


def _our_failure(error: Exception) -> BenchError:
    return BenchError(
        f"this installation cannot read such files ({error}); the file is not at fault: "
        "run 'risce doctor'"
    )


def _library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except Exception as error:  # one built for another NumPy raises nearly anything
        raise _our_failure(error) from error


def _reader_for(head: bytes) -> _Reader:
    if head.startswith(b"PK"):
        return _read_npz
    if _HDF5 in (head[:8], head[512:]) or head.startswith(b"MATLAB 7.3"):
        return _read_hdf5
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return _read_mat5
    if not head:
        raise InputError("the file is empty")
    for mark, cause in _OTHER_FORMATS:
        if head.startswith(mark):
            raise InputError(cause)
    raise InputError("this is neither an .npz file nor a MATLAB file of version 5 to 7.3")


def _present(wanted: _Wanted, names: Collection[str]) -> list[str]:
    groups = [[name for name in group if name in names] for group in wanted]
    return [group[0] for group in groups if group]


def _check(name: str, shape: tuple[int, ...], numeric: bool, kind: object) -> None:
    if not numeric:
        raise InputError(f"{name} must be a plain array of numbers, not {kind}")
    if math.prod(shape) > MAX_FILE_VALUES:
        raise InputError(
            f"{name} is too large: its shape {list(shape)} exceeds the limit of "
            f"{MAX_FILE_VALUES} values"
        )
    if 0 in shape:
        raise InputError(f"{name} is empty")


def _read_npz(path: Path, wanted: _Wanted) -> tuple[dict[str, np.ndarray], list[str]]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        if "[Content_Types].xml" in members or "content.xml" in members:
            raise InputError("this is a spreadsheet's own format: save the sheet as CSV")
        for name in _present(wanted, members):
            with archive.open(members[name]) as member:
                major, _ = np.lib.format.read_magic(member)
                # NumPy reads a header of any stated length before it judges it.
                header_bytes = int.from_bytes(member.read(2 if major == 1 else 4), "little")
                if major not in _NPY_HEADERS or header_bytes > 2**16:
                    raise InputError(f"{name} must be a plain array of numbers")
                member.seek(8)
                shape, _, dtype = _NPY_HEADERS[major](member)
                kind = "pickled objects, which are never loaded" if dtype.hasobject else dtype
                _check(name, shape, dtype.kind in "biufc", kind)
                member.seek(0)
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
    return arrays, list(members)


def _read_mat5(path: Path, wanted: _Wanted) -> tuple[dict[str, np.ndarray], list[str]]:
    matlab = _library("scipy.io.matlab")
    # Older releases of SciPy have this function too, but do not export it.
    split = getattr(matlab, "varmats_from_mat", None) or matlab._mio5.varmats_from_mat
    if path.stat().st_size > MAX_MAT5_BYTES:
        raise InputError(f"the file exceeds the limit of {MAX_MAT5_BYTES} bytes: use save -v7.3")
    # One variable at a time, because whosmat fails on a file that holds any MATLAB object.
    with path.open("rb") as file:
        parts = dict(split(file))
    arrays = {}
    for name in _present(wanted, parts):
        [(_, shape, kind)] = matlab.whosmat(parts[name])
        _check(name, shape, kind in _MATLAB_NUMBERS, f"a {kind} array")
        _check_mat5_tags(name, parts[name].getvalue(), shape)
        arrays[name] = matlab.loadmat(parts[name])[name]
    return arrays, [name for name in parts if name not in ("", "None")]


def _check_mat5_tags(name: str, part: bytes, shape: tuple[int, ...]) -> None:
    """Check what scipy.io takes on trust: a damaged type tag would crash the interpreter."""
    tag = struct.Struct("<2I" if part[126:128] == b"IM" else ">2I")
    matrix = part[128:]
    if tag.unpack_from(matrix)[0] == _MAT5_COMPRESSED:
        matrix = zlib.decompressobj().decompress(matrix[8:], 16 * math.prod(shape) + 1024)
    flags, _ = tag.unpack_from(matrix, 16)
    _check(name, shape, flags & 0xFF != _MAT5_SPARSE, "a sparse array")
    offset = 24
    for element in range(4 if flags & _MAT5_COMPLEX else 3):  # shape, name, real, imaginary
        kind, size = tag.unpack_from(matrix, offset)
        offset += 8 if kind >> 16 else 8 + size + -size % 8  # up to 4 bytes fit within the tag
        if element >= 2 and (kind & 0xFFFF not in _MAT5_NUMBER_TYPES or offset > len(matrix) + 7):
            raise InputError(f"the file is cut short or damaged, in {name}")


def _read_hdf5(path: Path, wanted: _Wanted) -> tuple[dict[str, np.ndarray], list[str]]:
    h5py = _library("h5py")
    arrays = {}
    with h5py.File(path, "r") as file:
        names = [name for name in file if not name.startswith("#")]
        for name in _present(wanted, names):
            item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                raise InputError(f"{name} must be a plain array of numbers, stored in this file")
            kind = item.attrs.get("MATLAB_class", "double")
            kind = kind.decode() if isinstance(kind, bytes) else kind
            _check(name, item.chunks or (), kind in _MATLAB_NUMBERS, f"a {kind} array")
            parts = item.dtype.names == ("real", "imag")
            shape = (0,) if item.attrs.get("MATLAB_empty") else item.shape[::-1]
            types = [item.dtype["real"], item.dtype["imag"]] if parts else [item.dtype]
            _check(name, shape, all(dtype.kind in "biufc" for dtype in types), item.dtype)
            value = np.asarray(item[()]).T  # MATLAB stores columns first
            arrays[name] = value["real"] + 1j * value["imag"] if parts else value
    return arrays, names
