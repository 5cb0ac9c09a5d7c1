# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounds a slow surface frame by frame: measure the plan's patterns, then try out the result."""

from collections.abc import Callable, Generator, Iterator
from itertools import count
from typing import Any

import numpy as np

from ..errors import PassingFault
from ..model.numerics import decibels, squared
from ..model.plan import BEACON, Plan
from .burst_link import DamagedError
from .bursts import Burst
from .checks import OVERFLOW
from .coherence import calibrated
from .frame_part import FramePart, joined_notes
from .handshake_frame import Log, assemble, burst_order
from .layout import waveform_of
from .pattern_probe import PatternProbe

_UNHEARD_IN_A_ROW = 3


class Procedure:
    """Work with a probe, in short steps: call ``advance`` whenever samples or a result came.

    A subclass writes ``_run`` as if it could wait, and yields where it must.

    Attributes:
        heard: the parts of frames, for the caller to take.
        logs: one for each of those parts, for a recording.
    """

    def __init__(self, plan: Plan, probe: PatternProbe) -> None:
        self.heard: list[FramePart] = []
        self.logs: list[Log] = []
        self._plan, self._probe = plan, probe
        self._steps = self._run()

    def advance(self) -> bool:
        """Do all that can be done now. Return False once the work is over."""
        with np.errstate(all="ignore"):  # damaged samples may hold anything; the checks find them
            return next(self._steps, False) is None

    def _run(self) -> Iterator[None]:
        raise NotImplementedError

    def _pattern(self, block: int) -> np.ndarray:
        plan = self._plan
        if plan.states is None or plan.beacon_states is None:
            return plan.pattern(block)
        return plan.beacon_states if block == BEACON else plan.states[block]


class Handshake(Procedure):
    """So many frames, or with 0 no end of them.

    Args:
        result_of: returns a frame's result, or None while there is none yet.
    """

    def __init__(
        self,
        plan: Plan,
        probe: PatternProbe,
        frames: int,
        result_of: Callable[[int], dict[str, Any] | None],
    ) -> None:
        super().__init__(plan, probe)
        self._frames, self._result_of = frames, result_of

    def _run(self) -> Iterator[None]:
        plan, probe = self._plan, self._probe
        for frame in range(self._frames) if self._frames else count():
            retries = probe.driver.retries
            log = Log(frame=frame, is_data=False, sample=probe.link.position)
            self._report(log, retries, *(yield from self._sound(log)))
            while (result := self._result_of(frame)) is None:
                yield

            log, data = Log(frame=frame, is_data=True, sample=probe.link.position), None
            if result["valid"]:
                wanted = result["control" if plan.surface.states is None else "states"]
                if plan.data_symbols:
                    data = yield from self._try_out(log, wanted, result["combiner"])
                else:
                    probe.resting = wanted
            if data is None:
                yield from probe.rest()
            if plan.data_symbols:
                self._report(log, retries, data, {})

    def _report(
        self, log: Log, retries: int, values: np.ndarray | None, notes: dict[str, Any]
    ) -> None:
        log.length = self._probe.link.position - log.sample
        log.notes["surface_retries"] = self._probe.driver.retries - retries
        self.logs.append(log)
        notes = joined_notes(notes, log.notes) | ({} if log.is_data else {"sample": log.sample})
        heard = FramePart.nothing(self._plan, log.frame, notes, log.is_data)
        self.heard.append(heard if values is None else heard._replace(samples=values))

    def _sound(self, log: Log) -> Generator[None, None, tuple[np.ndarray | None, dict[str, Any]]]:
        link, found = self._probe.link, list[Burst | None]()
        counts_samples = waveform_of(self._plan).coherence == "shared"  # to carry the phase on
        link.take_warnings()
        try:
            for block in burst_order(self._plan):
                found.append((yield from self._probe.measure(self._pattern(block))))
                log.add(found[-1], link.code)
                if link.last_overflow > log.sample:
                    raise DamagedError(OVERFLOW)
                if counts_samples and found[0] and link.last_loss.position > found[0].centre:
                    raise DamagedError(link.last_loss.reason)
                silent = len(found) >= _UNHEARD_IN_A_ROW and not any(found[-_UNHEARD_IN_A_ROW:])
                if silent or (block == BEACON and not found[-1]):
                    raise DamagedError(link.why_unheard)
        except (DamagedError, PassingFault) as fault:
            overflowed = link.last_overflow > log.sample and isinstance(fault, DamagedError)
            log.notes["reason"] = OVERFLOW if overflowed else str(fault)
        if warnings := link.take_warnings():
            log.notes["warnings"] = warnings
        return (None, {}) if "reason" in log.notes else assemble(self._plan, found)

    def _try_out(
        self, log: Log, pattern: np.ndarray, combiner: np.ndarray
    ) -> Generator[None, None, np.ndarray | None]:
        """Measure the link with all elements off, then with the pattern, which stays on."""
        probe = self._probe
        try:
            off = yield from probe.measure(probe.off)
            if (sent := (yield from probe.send_data(pattern))) is None:
                raise DamagedError(probe.link.why_unheard)
        except (DamagedError, PassingFault) as fault:
            log.notes["reason"] = f"while the pattern was being tried, {fault}"
            return None
        probe.keep(pattern)
        burst, data = sent
        log.add(burst, probe.link.code)
        log.notes["gain_over_off_db"] = None  # if all off is too weak to be heard
        if off:
            gains = calibrated(self._plan, np.array([burst.gain, off.gain])) @ combiner.conj()
            log.notes["gain_over_off_db"] = decibels(squared(gains)[0] / squared(gains)[1])
        return data
