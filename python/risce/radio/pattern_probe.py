# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures one pattern: set it, await its acknowledgement, send a burst, and check that it held."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, wait
from typing import Protocol, TypeVar

import numpy as np

from ..errors import BenchError, PassingFault
from ..model.plan import Plan
from ..model.surface import Surface
from .burst_link import BurstLink
from .bursts import Burst
from .layout import waveform_of

_ATTEMPTS = 3  # to leave the surface as it should be
_WAIT_SAMPLES = 2**15  # may pile up while a driver's call is awaited
_WAIT_SECONDS = 0.03

_Measured = TypeVar("_Measured")


class Driver(Protocol):
    """As ``drivers.driver.SurfaceDriver``."""

    retries: int

    def set_pattern(self, states: np.ndarray) -> None: ...

    def verify(self) -> None: ...


def off_pattern(surface: Surface) -> np.ndarray:
    """Return every element in state 0, as a driver takes it."""
    if surface.states is None:
        return np.ones(surface.elements, complex)
    return np.zeros(surface.elements, int)


class PatternProbe:
    """The radio and the surface together. Its generators yield whenever they must wait.

    A measurement raises ``DamagedError`` if the link gives up, and ``PassingFault`` if the pattern
    did not hold.

    Args:
        worker: runs the driver's calls, so that the radio's samples keep flowing meanwhile.

    Attributes:
        resting: the pattern that belongs on the surface when nothing is being measured.
    """

    def __init__(self, plan: Plan, driver: Driver, worker: Executor) -> None:
        self.link, self.driver = BurstLink(plan), driver
        self._worker = worker
        self._wait = min(_WAIT_SECONDS, _WAIT_SAMPLES / waveform_of(plan).sample_rate)
        self.resting = self.off = off_pattern(plan.surface)
        self._is_resting = True

    def measure(self, pattern: np.ndarray) -> Generator[None, None, Burst | None]:
        """Return a clean burst through the pattern, or None if it lets too little through."""
        return (yield from self._through(pattern, self.link.measure()))

    def send_data(
        self, pattern: np.ndarray
    ) -> Generator[None, None, tuple[Burst, np.ndarray] | None]:
        """As ``measure``, with the data symbols that follow the burst."""
        return (yield from self._through(pattern, self.link.send_data()))

    def keep(self, pattern: np.ndarray) -> None:
        """Make the pattern that was just measured the resting one."""
        self.resting, self._is_resting = pattern, True

    def rest(self) -> Iterator[None]:
        """Put the resting pattern on the surface."""
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                yield from self._call(self.driver.set_pattern, self.resting)
                yield from self._call(self.driver.verify)
            except PassingFault as fault:
                if attempt == _ATTEMPTS:
                    raise BenchError(f"the surface keeps failing: {fault}") from fault
            else:
                self._is_resting = True
                return

    def abandon(self) -> None:
        """The run is being stopped. Try not to leave a random pattern on the surface."""
        if not self._is_resting:
            self._worker.submit(self.driver.set_pattern, self.resting)

    def _through(
        self, pattern: np.ndarray, measuring: Generator[None, None, _Measured]
    ) -> Generator[None, None, _Measured]:
        self._is_resting = False
        yield from self._call(self.driver.set_pattern, pattern)
        measured = yield from measuring
        yield from self._call(self.driver.verify)
        return measured

    def _call(self, method: Callable[..., None], *arguments: np.ndarray) -> Iterator[None]:
        future = self._worker.submit(method, *arguments)
        # A quick answer is acted on at once, not when the radio's next packet happens to come.
        wait([future], self._wait)
        while not future.done():
            yield
        future.result()
