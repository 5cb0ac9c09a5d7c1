# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounds a slow surface: set a pattern, await its acknowledgement, measure, and check it held."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, wait
from itertools import count
from typing import Any, Protocol

import numpy as np

from ..errors import BenchError, PassingFault
from ..model.numerics import decibels, squared
from ..model.plan import BEACON, Plan
from .burst_link import BurstLink, DamagedError
from .bursts import Burst
from .checks import OVERFLOW
from .coherence import calibrated
from .frame_part import FramePart
from .handshake_frame import Log, assemble, burst_order
from .layout import waveform_of

_UNHEARD_IN_A_ROW = 3
_ATTEMPTS = 3  # to leave the surface as it should be
_WAIT_SAMPLES = 2**15  # may pile up while a driver's call is awaited
_UNHEARD = "nothing was heard: check the antennas, the gains and the frequency"


class Driver(Protocol):
    """As ``drivers.driver.SurfaceDriver``."""

    retries: int

    def set_pattern(self, states: np.ndarray) -> None: ...

    def verify(self) -> None: ...


class Handshake:
    """A sequence of short steps: call ``advance`` whenever samples or a result came.

    Args:
        worker: runs the driver's calls, so that the radio's samples keep flowing meanwhile.
        result_of: returns a frame's result, or None while there is none yet.

    Attributes:
        heard: the parts of frames, for the caller to take.
        logs: one for each of those parts, for a recording.
    """

    def __init__(
        self,
        plan: Plan,
        driver: Driver,
        frames: int,
        worker: Executor,
        result_of: Callable[[int], dict[str, Any] | None],
    ) -> None:
        self.link = BurstLink(plan)
        self.heard: list[FramePart] = []
        self.logs: list[Log] = []
        self._plan, self._driver, self._worker, self._result_of = plan, driver, worker, result_of
        self._last_gap = -1
        discrete = plan.surface.states is not None
        self._off = (
            np.zeros(plan.surface.elements, int)
            if discrete
            else np.ones(plan.surface.elements, complex)
        )
        self._settled = self._off  # the last valid result's pattern
        self._is_settled = True
        self._steps = self._run(frames)

    def advance(self) -> bool:
        """Do all that can be done now. Return False once the last frame is over."""
        with np.errstate(all="ignore"):  # damaged samples may hold anything; the checks find them
            return next(self._steps, False) is None

    def note_gap(self, position: int) -> None:
        """The radio says that it lost samples before this one."""
        self._last_gap = position

    def abandon(self) -> None:
        """The run is being stopped. Try not to leave a random pattern on the surface."""
        if not self._is_settled:
            self._worker.submit(self._driver.set_pattern, self._settled)

    def _run(self, frames: int) -> Iterator[None]:
        plan = self._plan
        for frame in range(frames) if frames else count():
            retries, self._is_settled = self._driver.retries, False
            log = Log(frame=frame, is_data=False, sample=self.link.position)
            self._report(log, retries, *(yield from self._sound(log)))
            while (result := self._result_of(frame)) is None:
                yield

            log, data = Log(frame=frame, is_data=True, sample=self.link.position), None
            if result["valid"]:
                wanted = result["control" if plan.surface.states is None else "states"]
                if plan.data_symbols:
                    data = yield from self._try_out(log, wanted, result["combiner"])
                if "reason" not in log.notes:
                    self._settled = wanted
            if data is None:
                yield from self._settle()
            self._is_settled = True
            if plan.data_symbols:
                self._report(log, retries, data, {})

    def _report(
        self, log: Log, retries: int, values: np.ndarray | None, notes: dict[str, Any]
    ) -> None:
        log.length = self.link.position - log.sample
        log.notes["surface_retries"] = self._driver.retries - retries
        self.logs.append(log)
        notes = notes | log.notes | ({} if log.is_data else {"sample": log.sample})
        heard = FramePart.nothing(self._plan, log.frame, notes, log.is_data)
        self.heard.append(heard if values is None else heard._replace(samples=values))

    def _sound(self, log: Log) -> Generator[None, None, tuple[np.ndarray | None, dict[str, Any]]]:
        found: list[Burst | None] = []
        try:
            for block in burst_order(self._plan):
                found.append((yield from self._through(self._pattern(block), self.link.measure())))
                log.add(found[-1], self.link.code)
                if self._last_gap > log.sample:
                    raise DamagedError(OVERFLOW)
                silent = len(found) >= _UNHEARD_IN_A_ROW and not any(found[-_UNHEARD_IN_A_ROW:])
                if silent or (block == BEACON and not found[-1]):
                    raise DamagedError(_UNHEARD)
        except (DamagedError, PassingFault) as fault:
            overflowed = self._last_gap > log.sample and isinstance(fault, DamagedError)
            log.notes["reason"] = OVERFLOW if overflowed else str(fault)
            return None, {}
        return assemble(self._plan, found)

    def _try_out(
        self, log: Log, pattern: np.ndarray, combiner: np.ndarray
    ) -> Generator[None, None, np.ndarray | None]:
        """Measure the link with all elements off, then with the pattern, which stays on."""
        try:
            off = yield from self._through(self._off, self.link.measure())
            if (sent := (yield from self._through(pattern, self.link.send_data()))) is None:
                raise DamagedError(_UNHEARD)
        except (DamagedError, PassingFault) as fault:
            log.notes["reason"] = f"while the pattern was being tried, {fault}"
            return None
        burst, data = sent
        log.add(burst, self.link.code)
        log.notes["gain_over_off_db"] = None  # if all off is too weak to be heard
        if off:
            gains = calibrated(self._plan, np.array([burst.gain, off.gain])) @ combiner.conj()
            log.notes["gain_over_off_db"] = decibels(squared(gains)[0] / squared(gains)[1])
        return data

    def _settle(self) -> Iterator[None]:
        """Put the last valid result's pattern in the place of a sounding's random one."""
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                yield from self._call(self._driver.set_pattern, self._settled)
                yield from self._call(self._driver.verify)
                return
            except PassingFault as fault:
                if attempt == _ATTEMPTS:
                    raise BenchError(f"the surface keeps failing: {fault}") from fault

    def _through(
        self, pattern: np.ndarray, measuring: Generator[None, None, Any]
    ) -> Generator[None, None, Any]:
        yield from self._call(self._driver.set_pattern, pattern)
        measured = yield from measuring
        yield from self._call(self._driver.verify)
        return measured

    def _call(self, method: Callable[..., None], *arguments: np.ndarray) -> Iterator[None]:
        future = self._worker.submit(method, *arguments)
        # A quick answer is acted on at once, not when the radio's next packet happens to come.
        wait([future], min(0.03, _WAIT_SAMPLES / waveform_of(self._plan).sample_rate))
        while not future.done():
            yield
        future.result()

    def _pattern(self, block: int) -> np.ndarray:
        plan = self._plan
        if plan.states is None or plan.beacon_states is None:
            return plan.pattern(block)
        return plan.beacon_states if block == BEACON else plan.states[block]
