# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounds a slow surface: set a pattern, await its acknowledgement, measure, and check it held."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from itertools import count
from typing import Any, Protocol

import numpy as np

from ..errors import BenchError, PassingFault
from ..estimators.grids import squared
from ..estimators.outcome import decibels
from ..model.plan import BEACON, Plan
from .burst_link import BurstLink, DamagedError
from .bursts import Burst
from .checks import OVERFLOW
from .coherence import Heard, calibrated
from .handshake_frame import assemble, burst_order

_UNHEARD_IN_A_ROW = 3
_ATTEMPTS = 3  # to leave the surface as it should be
_UNHEARD = "nothing was heard: check the antennas, the gains and the frequency"


class Driver(Protocol):
    """As ``drivers.driver.SurfaceDriver``."""

    retries: int

    def set_pattern(self, states: np.ndarray) -> None: ...

    def verify(self) -> None: ...


class Handshake:
    """A sequence of steps that never blocks: call ``advance`` whenever samples or a result came.

    Args:
        worker: runs the driver's calls, so that the radio's samples keep flowing meanwhile.
        result_of: returns a frame's result, or None while there is none yet.

    Attributes:
        heard: the parts of frames, for the caller to take.
        logs: for each sounding, what a recording needs to find its bursts again.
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
        self.heard: list[Heard] = []
        self.logs: list[dict[str, Any]] = []
        self._plan, self._driver, self._worker, self._result_of = plan, driver, worker, result_of
        self._last_gap = -1
        discrete = plan.surface.states is not None
        self._off = (
            np.zeros(plan.surface.elements, int)
            if discrete
            else np.ones(plan.surface.elements, complex)
        )
        self._settled = self._off  # the last valid result's pattern
        self._steps = self._run(frames)

    def advance(self) -> bool:
        """Do all that can be done now. Return False once the last frame is over."""
        return next(self._steps, False) is None

    def note_gap(self, position: int) -> None:
        """The radio says that it lost samples before this one."""
        self._last_gap = position

    def _run(self, frames: int) -> Iterator[None]:
        plan = self._plan
        for frame in range(frames) if frames else count():
            yield from self._sound(frame)
            while (result := self._result_of(frame)) is None:
                yield
            data = Heard.nothing(plan, frame, {}, is_data=True)
            if result["valid"]:
                wanted = result["control" if plan.surface.states is None else "states"]
                try:
                    data = yield from self._apply(frame, wanted, result["combiner"])
                except (DamagedError, PassingFault) as fault:
                    data.notes["reason"] = f"while the pattern was being tried, {fault}"
                else:
                    self._settled = wanted
            if not result["valid"] or "reason" in data.notes:
                yield from self._restore()
            if plan.data_symbols:
                self.heard.append(data)

    def _sound(self, frame: int) -> Iterator[None]:
        plan, link = self._plan, self.link
        began, retries = link.position, self._driver.retries
        found: list[Burst | None] = []
        log: dict[str, Any] = {"frame": frame, "sample": began, "offsets": [], "codes": []}
        slots = None
        try:
            for block in burst_order(plan):
                found.append((yield from self._through(self._pattern(block), link.measure())))
                log["offsets"].append(round(found[-1].start) - began if found[-1] else -1)
                log["codes"].append(link.code)
                silent = len(found) >= _UNHEARD_IN_A_ROW and not any(found[-_UNHEARD_IN_A_ROW:])
                if silent or (block == BEACON and not found[-1]):
                    raise DamagedError(_UNHEARD)
                if self._last_gap > began:
                    raise DamagedError(OVERFLOW)
            slots, notes = assemble(plan, found)
        except (DamagedError, PassingFault) as fault:
            notes = {"reason": str(fault)}
            log["reason"] = str(fault)
        notes |= {"sample": began, "surface_retries": self._driver.retries - retries}
        self.logs.append(log | {"count": link.position - began})
        self.heard.append(
            Heard.nothing(plan, frame, notes) if slots is None else Heard(frame, slots, notes)
        )

    def _apply(
        self, frame: int, pattern: np.ndarray, combiner: np.ndarray
    ) -> Generator[None, None, Heard]:
        """Measure the link with all elements off, then with the pattern, which stays on."""
        plan = self._plan
        if not plan.data_symbols:
            yield from self._call(self._driver.set_pattern, pattern)
            yield from self._call(self._driver.verify)
            return Heard.nothing(plan, frame, {}, is_data=True)
        off = yield from self._through(self._off, self.link.measure())
        sent = yield from self._through(pattern, self.link.send_data())
        if sent is None:
            raise DamagedError(_UNHEARD)
        notes: dict[str, Any] = {"gain_over_off_db": None}  # if all off is too weak to be heard
        if off:
            powers = squared(calibrated(plan, np.array([sent[0].gain, off.gain])) @ combiner.conj())
            notes["gain_over_off_db"] = decibels(powers[0] / powers[1])
        return Heard(frame, calibrated(plan, sent[1]), notes, is_data=True)

    def _restore(self) -> Iterator[None]:
        """An invalid frame must not leave one of its random patterns on the surface."""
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
        while not future.done():
            yield
        future.result()

    def _pattern(self, block: int) -> np.ndarray:
        plan = self._plan
        if plan.states is None or plan.beacon_states is None:
            return plan.pattern(block)
        return plan.beacon_states if block == BEACON else plan.states[block]
