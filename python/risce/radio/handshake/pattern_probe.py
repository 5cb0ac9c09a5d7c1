# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures one pattern: set it, await its acknowledgement, send a burst, and check that it held."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, wait
from contextlib import suppress
from typing import Any, Protocol, TypeVar

import numpy as np

from ...errors import BenchError, PassingFault
from ...model.patterns import off_pattern
from ...model.plan import Plan
from ..detection.bursts import Burst
from ..waveform.layout import waveform_of
from .burst_link import BurstLink

_ATTEMPTS = 3  # to leave the surface as it should be
_WAIT_SAMPLES = 2**15  # may pile up while a driver's call is awaited
_WAIT_SECONDS = 0.03

_Returned = TypeVar("_Returned")


class Driver(Protocol):
    """As ``drivers.driver.SurfaceDriver``."""

    retries: int

    def set_pattern(self, states: np.ndarray) -> None: ...

    def verify(self) -> None: ...


class PatternProbe:
    """The radio and the surface together. Its generators yield whenever they must wait.

    A measurement raises ``DamagedError`` if the link gives up, and ``PassingFault`` if the pattern
    did not hold.

    Args:
        worker: runs the driver and the estimator, so that the radio's samples keep flowing.

    Attributes:
        resting: the pattern that belongs on the surface when nothing is being measured.
    """

    def __init__(self, plan: Plan, driver: Driver, worker: Executor) -> None:
        self.link, self.driver = BurstLink(plan), driver
        self._worker = worker
        self._wait = min(_WAIT_SECONDS, _WAIT_SAMPLES / waveform_of(plan).sample_rate)
        self.resting = self.off = off_pattern(plan.surface)
        self._held: np.ndarray | None = None  # what the surface was last seen to hold
        self._is_touched = False

    def measure(self, pattern: np.ndarray) -> Generator[None, None, Burst | None]:
        """Return a clean burst through the pattern, or None if it lets too little through."""
        return (yield from self._through(pattern, self.link.measure()))

    def send_data(
        self, pattern: np.ndarray, symbols: np.ndarray
    ) -> Generator[None, None, tuple[Burst, np.ndarray] | None]:
        """As ``measure``, with the data symbols that follow the burst."""
        return (yield from self._through(pattern, self.link.send_data(symbols)))

    def rest(self) -> Iterator[None]:
        """Put the resting pattern on the surface, unless it is there."""
        yield from self.rest_on(self.resting)

    def rest_on(self, pattern: np.ndarray) -> Iterator[None]:
        """Put a pattern on the surface. Once it is there, it becomes the resting one."""
        for attempt in range(1, _ATTEMPTS + 1):
            if self._holds(pattern):
                break
            try:
                yield from self._set(pattern)
                yield from self._verify(pattern)
            except PassingFault as fault:
                if attempt == _ATTEMPTS:
                    raise BenchError(f"the surface keeps failing: {fault}") from fault
        self.resting = pattern

    def watch(self) -> Iterator[None]:
        """See that the surface still has the resting pattern, and put it back if not."""
        self._held = None
        with suppress(PassingFault):
            yield from self._verify(self.resting)
        yield from self.rest()

    def abandon(self) -> None:
        """The run is being stopped. Try not to leave a random pattern on the surface."""
        if self._is_touched and not self._holds(self.resting):
            self._worker.submit(self.driver.set_pattern, self.resting)

    def call(
        self, function: Callable[..., _Returned], *arguments: Any
    ) -> Generator[None, None, _Returned]:
        """Return what the function does, while the radio's samples keep flowing."""
        future = self._worker.submit(function, *arguments)
        # A quick answer is acted on at once, not when the radio's next packet happens to come.
        wait([future], self._wait)
        while not future.done():
            yield
        return future.result()

    def _through(
        self, pattern: np.ndarray, measuring: Generator[None, None, _Returned]
    ) -> Generator[None, None, _Returned]:
        if not self._holds(pattern):
            yield from self._set(pattern)
        self._held = None
        measured = yield from measuring
        yield from self._verify(pattern)
        return measured

    def _holds(self, pattern: np.ndarray) -> bool:
        return self._held is not None and np.array_equal(self._held, pattern)

    def _set(self, pattern: np.ndarray) -> Iterator[None]:
        self._held, self._is_touched = None, True
        yield from self.call(self.driver.set_pattern, pattern)

    def _verify(self, pattern: np.ndarray) -> Iterator[None]:
        yield from self.call(self.driver.verify)
        self._held = pattern
