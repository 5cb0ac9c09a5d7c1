# SPDX-License-Identifier: GPL-3.0-or-later
"""Write arrays as NumPy, h5py, MATLAB and Octave store them."""

import h5py
import numpy as np
import scipy.io

_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}


def as_matlab(value):
    """MATLAB has at least two axes, and no trailing axes of length 1 beyond those."""
    array = np.array(value, ndmin=2)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def save_npz(folder, **arrays):
    np.savez_compressed(folder / "arrays.npz", **arrays)
    return folder / "arrays.npz"


def save_mat5(folder, **arrays):
    arrays = {name: as_matlab(value) for name, value in arrays.items()}
    scipy.io.savemat(folder / "v5.mat", arrays, do_compression=True)
    return folder / "v5.mat"


def save_mat73(folder, **arrays):
    path = folder / "v73.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            stored = np.ascontiguousarray(as_matlab(value).T)
            part = stored.real.dtype
            if np.iscomplexobj(stored):
                stored = stored.view([("real", part), ("imag", part)])
            file[name] = stored.astype(np.uint8) if stored.dtype == bool else stored
            file[name].attrs["MATLAB_class"] = np.bytes_(_CLASSES.get(part.name, part.name))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def save_h5py(folder, **arrays):
    with h5py.File(folder / "h5py.h5", "w") as file:
        for name, value in arrays.items():
            file[name] = value
    return folder / "h5py.h5"


def add_octave_variable(parent, name, kind, value=None):
    """As Octave 7 lays it out. Without a value, return the group for a struct's fields."""
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    group["type"] = np.bytes_(kind)
    if value is None:
        return group.create_group("value")
    return group.create_dataset("value", data=value)


def save_octave(folder, **arrays):
    with h5py.File(folder / "octave.h5", "w") as file:
        for name, value in arrays.items():
            stored = np.ascontiguousarray(as_matlab(value).T)
            kind = "scalar" if stored.size == 1 else "matrix"
            if np.iscomplexobj(stored):
                stored, kind = stored.view([("real", float), ("imag", float)]), f"complex {kind}"
            elif stored.dtype == bool:
                stored, kind = stored.astype(np.uint8), "bool matrix"
            add_octave_variable(
                file, name, kind, stored.reshape(()) if stored.size == 1 else stored
            )
    return folder / "octave.h5"


SAVERS = (save_npz, save_mat5, save_mat73)
