# SPDX-License-Identifier: GPL-3.0-or-later
"""Named numeric arrays from .npz, .mat and HDF5 files.

Only the variables that are asked for are decoded, each after its header has been checked against
the limit on size. Nothing is ever unpickled.
"""

import io
import math
import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from posixpath import basename, dirname
from typing import NamedTuple

import numpy as np

from ...errors import BenchError, InputError
from ..unused import listed
from .hdf5_file import MATLAB_73, hdf5_variables
from .stored_array import MATLAB_NUMBERS, NUMBER_KINDS, StoredArray, library, our_failure

MAX_MAT5_BYTES = 2**31  # scipy.io holds such a file in memory

_SUFFIXES = (".npz", ".mat", ".pkl", ".h5", ".hdf5", ".hdf")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a block of the user's own may come first
_MAT5_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_MAT5_COMPRESSED, _MAT5_SPARSE, _MAT5_COMPLEX = 15, 5, 0x800
_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
_MAX_NPY_HEADER_BYTES = 2**16
_OTHER_FORMATS = (
    (b"\x80", "this is a pickle, which is never loaded: save the arrays with numpy.savez"),
    (b"\x93NUMPY", "this is one array without a name: save named arrays with numpy.savez"),
    (b"# Created by Octave", "this is Octave's text format: use save -v7"),
    (b"Octave-1-", "this is Octave's binary format: use save -v7"),
)
# In a group of their own, as in position/x, these names mean something else.
_EVERYDAY_NAMES = ("x", "w", "spacing")
_SETTINGS = (*_EVERYDAY_NAMES, "n_rf", "subcarriers_hz")  # so do these in one of MATLAB's structs

_Catalogue = dict[str, StoredArray]


class Variables(NamedTuple):
    """The arrays that were read, and the shapes of the file's other numeric arrays.

    Attributes:
        names: of all that the file holds. Within a group, a name is a path such as run/y.
        matlab: the shapes follow MATLAB; see ``StoredArray``.
        order_unknown: this is HDF5 that does not say whether rows or columns came first.
    """

    arrays: dict[str, np.ndarray]
    unread: dict[str, tuple[int, ...]]
    names: list[str]
    matlab: bool
    order_unknown: bool

    def vector(
        self, path: str | os.PathLike, names: tuple[str, ...], shapes: Collection[tuple[int, ...]]
    ) -> np.ndarray | None:
        """Read a further variable, but only if it has one of those shapes and is all real numbers.

        Otherwise the name stands for something else, as ``time`` may for the day's date.
        """
        for name in _nearest(names, list(self.unread)):
            if tuple(size for size in self.unread[name] if size > 1) in shapes:
                [values] = read_arrays(path, (name,)).arrays.values()
                if np.isrealobj(values) and np.isfinite(values).all():
                    del self.unread[name]
                    return values.squeeze()
        return None

    def transposed(self) -> "Variables":
        """Return the variables as they are if the file's writer stored columns first."""
        arrays = {name: array.T for name, array in self.arrays.items()}
        unread = {name: shape[::-1] for name, shape in self.unread.items()}
        return Variables(arrays, unread, self.names, matlab=True, order_unknown=False)

    def missing(self, what: str) -> InputError:
        held = listed(self.names) or "nothing"
        if len(self.names) == 1 and not (self.arrays or self.unread):
            held += "; save a struct's fields as variables, with save -struct"
        return InputError(f"the file lacks {what} (it holds {held})")


def read_arrays(path: str | os.PathLike, *wanted: tuple[str, ...]) -> Variables:
    """Read, of each group of names, the first that exists. The content decides the format."""
    with Path(path).open("rb") as file:
        catalogue = _catalogue_for(file.read(_HDF5_OFFSETS[-1] + len(_HDF5)))
    try:
        with warnings.catch_warnings(), catalogue(Path(path)) as stored:
            warnings.simplefilter("ignore")
            chosen = _chosen(wanted, stored)
            arrays = {basename(name): stored[name].read(name) for name in chosen}
    except (BenchError, InputError):
        raise
    except MemoryError:
        raise BenchError(f"{path}: there is not enough memory to read the file") from None
    except (AttributeError, ImportError, NameError) as error:  # no content causes these
        raise our_failure(error) from error
    except Exception as error:  # zipfile, NumPy, SciPy and HDF5 raise a dozen types for damage
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise InputError(f"the file is cut short or damaged ({cause})") from None
    unread = {
        name: each.shape for name, each in stored.items() if not each.unfit and name not in chosen
    }
    matlab = any(stored[name].matlab for name in chosen)
    order_unknown = catalogue is hdf5_variables and not matlab
    return Variables(arrays, unread, list(stored), matlab, order_unknown)


def holds_arrays(path: str | os.PathLike) -> bool:
    """Say whether a file is meant to hold arrays, by its name or its first bytes."""
    head = b""
    if Path(path).is_file():  # a pipe can be read only once
        with Path(path).open("rb") as file:
            head = file.read(10)
    marks = (b"PK\x03\x04", b"MATLAB 5.0", MATLAB_73, _HDF5, b"\x93NUMPY")
    return Path(path).suffix.lower() in _SUFFIXES or head.startswith(marks)


def _catalogue_for(head: bytes) -> Callable[[Path], AbstractContextManager[_Catalogue]]:
    if head.startswith(b"PK"):
        return _npz_variables
    if any(head.startswith(_HDF5, at) for at in _HDF5_OFFSETS) or head.startswith(MATLAB_73):
        return hdf5_variables
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return _mat5_variables
    if not head:
        raise InputError("the file is empty")
    for mark, cause in _OTHER_FORMATS:
        if head.startswith(mark):
            raise InputError(cause)
    raise InputError("this is neither an .npz file, nor HDF5, nor MATLAB's version 5 to 7.3")


def _chosen(wanted: tuple[tuple[str, ...], ...], stored: _Catalogue) -> list[str]:
    """Return the path of a variable for each group of names that has one."""
    # A group may bear a variable's name, as in power/power, and then only holds it.
    groups = {dirname(path) for path in stored if basename(path) == basename(dirname(path))}
    paths = [path for path in stored if not (path in groups and stored[path].unfit)]
    # A setting counts at the top of the file, and beside the patterns or the measurements.
    homes = {""} | {
        dirname(path)
        for names in wanted
        for path in _nearest([name for name in names if name not in _SETTINGS], paths)
    }
    paths = [
        path
        for path in paths
        if dirname(path) in homes
        or basename(path) not in (_SETTINGS if stored[path].matlab else _EVERYDAY_NAMES)
    ]
    chosen = []
    for names in wanted:
        nearest = [name for name in names if "/" in name] or _nearest(names, paths)
        if len(set(map(dirname, nearest))) > 1:
            raise InputError(
                f"the file holds {listed(nearest)}, and only one of them can be read: "
                "save each run in a file of its own, or stack the runs along a leading axis"
            )
        chosen += nearest[:1]
    return chosen


def _nearest(names: Collection[str], paths: list[str]) -> list[str]:
    """Return the variables of those names that lie in the fewest groups, in the names' order."""
    found = [path for name in names for path in paths if basename(path) == name]
    depth = min((path.count("/") for path in found), default=0)
    return [path for path in found if path.count("/") == depth]


@contextmanager
def _npz_variables(path: Path) -> Iterator[_Catalogue]:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members or "content.xml" in members:
            raise InputError("this is a spreadsheet's own format: save the sheet as CSV")
        yield {name.removesuffix(".npy"): _npy_array(archive, name) for name in members}


def _npy_array(archive: zipfile.ZipFile, name: str) -> StoredArray:
    def decode() -> np.ndarray:
        with archive.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    try:
        with archive.open(name) as member:
            # NumPy would read a header of any stated length before it judged it.
            header = io.BytesIO(member.read(_MAX_NPY_HEADER_BYTES))
        major, _ = np.lib.format.read_magic(header)
        shape, _, dtype = _NPY_HEADERS[major](header)
    except Exception:  # which matters only if this variable is asked for
        return StoredArray(unfit="something that is damaged, or no array")
    if dtype.hasobject:
        return StoredArray(unfit="pickled objects, which are never loaded")
    return StoredArray(shape, decode, "" if dtype.kind in NUMBER_KINDS else str(dtype))


@contextmanager
def _mat5_variables(path: Path) -> Iterator[_Catalogue]:
    matlab = library("scipy.io.matlab")
    # Older releases of SciPy have this function too, but do not export it.
    split = getattr(matlab, "varmats_from_mat", None) or matlab._mio5.varmats_from_mat
    if path.stat().st_size > MAX_MAT5_BYTES:
        raise InputError(f"the file exceeds the limit of {MAX_MAT5_BYTES} bytes: use save -v7.3")
    # One variable at a time, because whosmat fails on a file that holds any MATLAB object.
    with path.open("rb") as file:
        parts = {name: part for name, part in split(file) if name not in ("", "None")}
    stored = {}
    for name, part in parts.items():
        try:
            [(_, shape, kind)] = matlab.whosmat(part)
        except (TypeError, ValueError):
            shape, kind = (), "damaged"
        unfit = "" if kind in MATLAB_NUMBERS else f"a {kind} array"
        stored[name] = StoredArray(shape, partial(_mat5_array, name, part, shape), unfit, True)
    yield stored


def _mat5_array(name: str, part: io.BytesIO, shape: tuple[int, ...]) -> np.ndarray:
    """First check what scipy.io takes on trust: a damaged type tag would crash the interpreter."""
    content = part.getvalue()
    tag = struct.Struct("<2I" if content[126:128] == b"IM" else ">2I")
    matrix = content[128:]
    if tag.unpack_from(matrix)[0] == _MAT5_COMPRESSED:
        matrix = zlib.decompressobj().decompress(matrix[8:], 16 * math.prod(shape) + 1024)
    flags, _ = tag.unpack_from(matrix, 16)
    if flags & 0xFF == _MAT5_SPARSE:
        raise InputError(f"{name} must be a plain array of numbers, not a sparse array")
    offset = 24
    for element in range(4 if flags & _MAT5_COMPLEX else 3):  # shape, name, real, imaginary
        kind, size = tag.unpack_from(matrix, offset)
        offset += 8 if kind >> 16 else 8 + size + -size % 8  # up to 4 bytes fit within the tag
        if element >= 2 and (kind & 0xFFFF not in _MAT5_NUMBER_TYPES or offset > len(matrix) + 7):
            raise InputError(f"the file is cut short or damaged, in {name}")
    return library("scipy.io.matlab").loadmat(part)[name]
