# SPDX-License-Identifier: GPL-3.0-or-later
"""A variable in a file, as it is known before it is decoded."""

import math
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...errors import BenchError, InputError

MAX_FILE_VALUES = 2**25  # in one variable: 512 MiB as complex doubles
NUMBER_KINDS = "biufc"  # as numpy.dtype.kind has them
MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class StoredArray(NamedTuple):
    """What a variable's header says, and how to decode the rest.

    Attributes:
        unfit: what the variable is, if it is not a plain array of numbers.
        matlab: its shape follows MATLAB: no fewer than two axes, and beyond those no trailing
            axes of length 1.
    """

    shape: tuple[int, ...] = ()
    decode: Callable[[], np.ndarray] | None = None
    unfit: str = ""
    matlab: bool = False

    def read(self, name: str) -> np.ndarray:
        if self.unfit or self.decode is None:
            raise InputError(f"{name} must be a plain array of numbers, not {self.unfit}")
        if math.prod(self.shape) > MAX_FILE_VALUES:
            raise InputError(
                f"{name} is too large: its shape {list(self.shape)} exceeds the limit of "
                f"{MAX_FILE_VALUES} values"
            )
        if 0 in self.shape:
            raise InputError(f"{name} is empty")
        return self.decode()


def our_failure(error: Exception) -> BenchError:
    return BenchError(
        f"this installation cannot read such files ({error}); the file is not at fault: "
        "run 'risce doctor'"
    )


def library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except Exception as error:  # one built for another NumPy raises nearly anything
        raise our_failure(error) from error
