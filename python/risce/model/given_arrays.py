# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the arrays that users pass in."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError


def numeric_array(name: str, values: ArrayLike | None, shape: str, kinds: str) -> np.ndarray:
    """Return an array of one of NumPy's ``kinds``. ``shape`` only words the error."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be an array of shape {shape}") from error
    if array.dtype.kind not in kinds:
        numbers = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{name} must hold {numbers}, not {array.dtype}")
    return array


def magnitudes_of(powers: np.ndarray, in_decibels: bool) -> np.ndarray:
    if in_decibels:
        with np.errstate(over="ignore"):
            return 10 ** (powers / 20)
    if (powers < 0).any():
        raise InputError("a power is negative: values in dB or dBm belong in power_db")
    return np.sqrt(powers)
