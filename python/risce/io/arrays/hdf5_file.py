# SPDX-License-Identifier: GPL-3.0-or-later
"""The variables in an HDF5 file, as h5py, MATLAB's -v7.3 and Octave's -hdf5 lay them out.

HDF5 stores rows first. MATLAB and Octave store columns first, and so list the axes in reverse.
Both mark what they write, and only that is transposed.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .stored_array import MATLAB_NUMBERS, MAX_FILE_VALUES, NUMBER_KINDS, StoredArray, library

MAX_HDF5_ENTRIES = 2**14
MATLAB_73 = b"MATLAB 7.3"  # how such a file begins

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_MARKS = ("MATLAB_", "OCTAVE_")  # how the names of their own attributes begin
# Other attributes of one number are remarks, such as the transmitter's power or a position y.
_SETTINGS = ("spacing", "n_rf", "subcarriers_hz")
_OCTAVE_NUMBERS = ("matrix", "scalar", "bool")  # how the names of its numeric types end

_Entries = Iterator[tuple[str, StoredArray]]


@contextmanager
def hdf5_variables(path: Path) -> Iterator[dict[str, StoredArray]]:
    """Give the datasets, the fields of tables and the attributes, by paths such as run/y."""
    with path.open("rb") as raw:
        from_matlab = raw.read(len(MATLAB_73)) == MATLAB_73
    with library("h5py").File(path, "r") as file:
        variables: dict[str, StoredArray] = {}
        for name, stored in _entries(file, "", from_matlab, set()):
            variables[name] = stored
            if len(variables) > MAX_HDF5_ENTRIES:
                raise InputError(f"the file exceeds the limit of {MAX_HDF5_ENTRIES} variables")
        yield variables


def _entries(group: Any, prefix: str, from_matlab: bool, seen: set[Any]) -> _Entries:
    h5py = library("h5py")
    seen.add(group.id)  # a group may contain itself
    yield from _attributes(group, prefix)  # first, so that a dataset of the same name prevails
    for name in group:
        if name.startswith("#"):  # where MATLAB keeps the contents of cells
            continue
        path, item, octave_type = prefix + name, _member(group, name), None
        if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
            is_empty = "OCTAVE_EMPTY_MATRIX" in item.attrs
            octave_type = "an empty" if is_empty else "a"
            octave_type += f" {_text(_member(item, 'type')[()])}"
            item = _member(item, "value")
        if isinstance(item, h5py.Group):
            yield path, StoredArray(unfit=octave_type or "a group or a struct")
            if item.id not in seen:
                yield from _entries(item, f"{path}/", from_matlab, seen)
        elif not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            yield path, StoredArray(unfit="a link: it must be stored in this file")
        elif octave_type:
            yield path, _octave_array(item, octave_type)
        elif from_matlab or "MATLAB_class" in item.attrs:
            yield path, _matlab_array(item)
        else:
            yield from _dataset(item, path)


def _member(group: Any, name: str) -> Any:
    """Return None for a link, which could lead to any other file."""
    is_here = isinstance(group.get(name, getlink=True), library("h5py").HardLink)
    return group[name] if is_here else None


def _attributes(item: Any, prefix: str) -> _Entries:
    for name in item.attrs:
        attribute = item.attrs.get_id(name)
        is_data = math.prod(_shape(attribute)) > 1 or name in _SETTINGS
        if is_data and not name.startswith(_MARKS) and attribute.dtype.kind in NUMBER_KINDS:
            yield prefix + name, StoredArray(_shape(attribute), partial(_attribute, item, name))


def _attribute(item: Any, name: str) -> np.ndarray:
    return np.asarray(item.attrs[name])


def _dataset(item: Any, path: str) -> _Entries:
    yield path, _array(item)
    yield from _attributes(item, f"{path}/")
    if not _complex_fields(item.dtype):
        for field in item.dtype.names or ():  # the columns of a table
            yield f"{path}/{field}", _array(item, field)


def _matlab_array(item: Any) -> StoredArray:
    kind = _text(item.attrs.get("MATLAB_class", "double"))
    if kind not in MATLAB_NUMBERS:
        return StoredArray(unfit=f"a {kind} array")
    stored = _transposed(_array(item))
    return stored._replace(shape=(0,)) if item.attrs.get("MATLAB_empty") else stored


def _octave_array(item: Any, kind: str) -> StoredArray:
    if kind.endswith("range"):  # start:step:end is saved as those three numbers
        start, end, step = item[()].item()
        count = int(item.attrs.get("OCTAVE_RANGE_NELEM", (end - start) // (step or 1) + 1))
        return StoredArray((1, count), lambda: start + step * np.arange(count)[None], matlab=True)
    if kind.startswith("an empty") or not kind.endswith(_OCTAVE_NUMBERS):
        return StoredArray(unfit=kind)
    return _transposed(_array(item))


def _transposed(stored: StoredArray) -> StoredArray:
    decode = stored.decode
    if decode is None:
        return stored._replace(matlab=True)
    return StoredArray(stored.shape[::-1], lambda: decode().T, matlab=True)


def _array(item: Any, field: str | None = None) -> StoredArray:
    """Describe a dataset, or one field of its records."""
    dtype = item.dtype[field] if field else item.dtype
    parts = _complex_fields(dtype.base)
    types = [dtype.base[part] for part in parts] or [dtype.base]
    if any(each.kind not in NUMBER_KINDS for each in types):
        return StoredArray(unfit="text" if dtype.base.kind in "SO" else str(dtype))
    if math.prod(item.chunks or ()) > MAX_FILE_VALUES:  # HDF5 decompresses a whole chunk
        return StoredArray(unfit=f"chunks too large for the limit of {MAX_FILE_VALUES} values")

    def decode() -> np.ndarray:
        value = np.asarray(item[field] if field else item[()])
        return value[parts[0]] + 1j * value[parts[1]] if parts else value

    return StoredArray(_shape(item) + dtype.shape, decode)


def _complex_fields(dtype: np.dtype) -> tuple[str, ...]:
    """Return the names of the real and the imaginary field, if a record is a complex number."""
    names = {name.lower(): name for name in dtype.names or ()}
    for pair in _COMPLEX_FIELDS:
        if names.keys() == set(pair):
            return names[pair[0]], names[pair[1]]
    return ()


def _shape(item: Any) -> tuple[int, ...]:
    return (0,) if item.shape is None else item.shape


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
