# SPDX-License-Identifier: GPL-3.0-or-later
"""Times and memory, and the yardstick that makes times comparable between machines."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.channel import complex_normal

_CALLS_IN_TURN = 20
_CLOCK_READINGS = 10


class Figure(NamedTuple):
    """One measured ratio, with the absolute figure behind it and the limit that it should keep."""

    name: str
    ratio: float | None  # None if it cannot be measured here
    of: str
    detail: str
    at_most: float | None = None
    at_least: float | None = None
    ratio_p99: float | None = None  # the 99th percentile, where ``ratio`` is a median


class Yardstick:
    """One on-grid correlation at the paper's sizes, in complex64, with the dictionaries ready."""

    def __init__(self) -> None:
        rng, shapes = np.random.default_rng(0), ((16, 64, 10), (16, 10, 10), (16, 10, 64))
        self._heard, self._y, self._sent = (
            complex_normal(rng, s).astype(np.complex64) for s in shapes
        )

    def __call__(self, _: object = None) -> np.ndarray:
        return self._heard @ (self._y @ self._sent)

    def seconds(self, repeats: int = 200) -> float:
        return float(np.median(seconds_each(self, range(repeats), _busy_clock())))

    def figure(
        self,
        name: str,
        function: Callable[[Any], object],
        arguments: Sequence[Any],
        at_most: float | None = None,
    ) -> Figure:
        """Time a call for each argument. A machine's speed wanders, so the yardstick is timed too,
        before and after every few calls."""
        times, ratios = [], []
        before = self.seconds(_CALLS_IN_TURN)
        for first in range(0, len(arguments), _CALLS_IN_TURN):
            some = arguments[first : first + _CALLS_IN_TURN]
            times.append(seconds_each(function, some, _busy_clock()))
            after = self.seconds(_CALLS_IN_TURN)
            ratios.append(times[-1] / ((before + after) / 2))
            before = after
        median, p99 = np.percentile(np.concatenate(ratios), [50, 99]).tolist()
        detail = f"{1e3 * np.median(np.concatenate(times)):.2f} ms"
        return Figure(name, median, "yardsticks", detail, at_most, ratio_p99=p99)


def seconds_each(
    function: Callable[[Any], object],
    arguments: Iterable[Any],
    clock: Callable[[], float] = time.perf_counter,
) -> np.ndarray:
    times = []
    for argument in arguments:
        start = clock()
        function(argument)
        times.append(clock() - start)
    return np.array(times)


def _busy_clock() -> Callable[[], float]:
    """Processor time leaves other programs out, but some systems count it in coarse ticks only."""
    readings = {time.process_time() for _ in range(_CLOCK_READINGS)}
    return time.process_time if len(readings) > _CLOCK_READINGS / 2 else time.perf_counter


def peak_bytes(function: Callable[[], object]) -> int:
    """Return the most that Python and NumPy hold at once for a call."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
