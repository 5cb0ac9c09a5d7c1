# SPDX-License-Identifier: GPL-3.0-or-later
"""Times and memory, and the yardstick that makes times comparable between machines."""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..model.channel import complex_normal


class Figure(NamedTuple):
    """One measured ratio, with the absolute figure behind it and the limit that it should keep."""

    name: str
    ratio: float | None  # None if it cannot be measured here
    of: str
    detail: str
    at_most: float | None = None
    at_least: float | None = None


class Yardstick:
    """One on-grid correlation at the paper's sizes, in complex64, with the dictionaries ready."""

    def __init__(self) -> None:
        rng, shapes = np.random.default_rng(0), ((16, 64, 10), (16, 10, 10), (16, 10, 64))
        self._heard, self._y, self._sent = (
            complex_normal(rng, s).astype(np.complex64) for s in shapes
        )

    def __call__(self, _: object = None) -> np.ndarray:
        return self._heard @ (self._y @ self._sent)

    def seconds(self) -> float:
        return float(np.median(seconds_each(self, range(200))))


def seconds_each(function: Callable[[Any], object], arguments: Iterable[Any]) -> np.ndarray:
    times = []
    for argument in arguments:
        start = time.perf_counter()
        function(argument)
        times.append(time.perf_counter() - start)
    return np.array(times)


def peak_bytes(function: Callable[[], object]) -> int:
    """Return the most that Python and NumPy hold at once for a call."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
