# SPDX-License-Identifier: GPL-3.0-or-later
"""Write arrays as NumPy and MATLAB store them."""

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


SAVERS = (save_npz, save_mat5, save_mat73)
