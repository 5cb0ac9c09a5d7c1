# SPDX-License-Identifier: GPL-3.0-or-later
"""What the handshake asks of a source of patterns, and the source that a fixed plan is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ...model.plan import BEACON, Plan
from ..detection.bursts import Burst
from ..detection.checks import OVERFLOW
from ..waveform.layout import waveform_of
from .burst_link import CLEARLY_HEARD, BurstLink, DamagedError
from .handshake_frame import Log, assemble, burst_order

# With no direct path, a weak bench hides a good part of its random patterns.
_UNHEARD_FROM_THE_START, _UNHEARD_IN_A_ROW = 6, 12
_SPARE_BEACONS = 3


class PatternSource(ABC):
    """For each frame: ``begin``, then ``ask`` and ``tell`` or ``lose`` in turn, then ``conclude``.

    ``tell`` and ``lose`` raise ``DamagedError`` to give the frame up.

    Attributes:
        tracks: whether each frame goes on from the one before.
    """

    tracks = False
    _may_sweep = False  # whether it can search a dead zone
    _has_heard, _unheard_in_a_row = False, 0

    def begin(self, log: Log, link: BurstLink, is_counted: bool) -> None:
        """Start a frame. ``is_counted`` says that only a count of frames ends the run."""
        self._log, self._link, self._is_counted = log, link, is_counted
        self._found: list[Burst | None] = []
        link.may_sweep = self._may_sweep
        if not self.tracks:  # a tracker's frames are too short to count silence in
            self._has_heard, self._unheard_in_a_row = False, 0

    @abstractmethod
    def ask(self) -> np.ndarray | None:
        """Return the next pattern, or None once the frame has enough."""

    @abstractmethod
    def tell(self, burst: Burst | None) -> None:
        """Take that pattern's burst, which is None if it let too little through."""

    @abstractmethod
    def lose(self, reason: str) -> None:
        """That pattern could not be measured."""

    @abstractmethod
    def conclude(self) -> tuple[np.ndarray | None, dict[str, Any]]:
        """Return the plan's slots, if they were measured, and notes that hold the "result"."""

    def _add(self, burst: Burst | None) -> None:
        self._found.append(burst)
        self._log.add(burst, self._link.code)
        self._has_heard |= burst is not None
        self._unheard_in_a_row = 0 if burst else self._unheard_in_a_row + 1
        if self._unheard_in_a_row >= self._most_unheard():
            raise DamagedError(self._link.why_unheard)

    def _most_unheard(self) -> int:
        """Return how many patterns in a row may go unheard before the frame is given up."""
        return _UNHEARD_IN_A_ROW if self._has_heard else _UNHEARD_FROM_THE_START


class PlannedPatterns(PatternSource):
    """The plan's own patterns, random or a codebook, which are estimated once all are measured.

    Args:
        estimate: from a sounding's slots, or None if they are damaged, to its result's fields.
    """

    def __init__(self, plan: Plan, estimate: Callable[[np.ndarray | None], dict[str, Any]]) -> None:
        self._plan, self._estimate = plan, estimate
        self._order, self._beacon = burst_order(plan), BeaconChoice(plan)

    def ask(self) -> np.ndarray | None:
        if len(self._found) == len(self._order):
            return None
        block = self._order[len(self._found)]
        return self._beacon.pattern if block == BEACON else planned_pattern(self._plan, block)

    def tell(self, burst: Burst | None) -> None:
        link, is_beacon = self._link, self._order[len(self._found)] == BEACON
        if is_beacon and not self._beacon.counts(burst):
            return
        self._add(burst)
        if link.last_overflow > self._log.sample:
            raise DamagedError(OVERFLOW)
        counts_samples = waveform_of(self._plan).coherence == "shared"  # to carry the phase on
        if counts_samples and (first := self._found[0]) and link.last_loss.position > first.centre:
            raise DamagedError(link.last_loss.reason)
        if is_beacon and not burst:
            raise DamagedError(link.why_unheard)

    def lose(self, reason: str) -> None:
        raise DamagedError(reason)

    def conclude(self) -> tuple[np.ndarray | None, dict[str, Any]]:
        damaged = "reason" in self._log.notes
        slots, notes = (None, {}) if damaged else assemble(self._plan, self._found)
        return slots, notes | {"result": self._estimate(slots)}


class BeaconChoice:
    """Any pattern can be the beacon. If the plan's is faint, its first few blocks are tried too.

    Attributes:
        pattern: the one to send the next beacon through.
    """

    _is_chosen: bool

    def __init__(self, plan: Plan) -> None:
        blocks = (BEACON, *range(min(_SPARE_BEACONS, plan.blocks)))
        self._candidates = [planned_pattern(plan, block) for block in blocks]
        self._start_again()

    def counts(self, burst: Burst | None) -> bool:
        """Take the burst through ``pattern``. False means that another is to be tried instead."""
        if not self._is_chosen and not (burst and burst.snr > CLEARLY_HEARD):
            self._snrs.append(burst.snr if burst else 0.0)
            if len(self._snrs) < len(self._candidates):
                self.pattern = self._candidates[len(self._snrs)]
                return False
            if any(self._snrs):
                self.pattern, self._is_chosen = self._candidates[np.argmax(self._snrs)], True
                return False
        self._is_chosen = True
        if not burst:
            self._start_again()
        return True

    def _start_again(self) -> None:
        self.pattern, self._is_chosen = self._candidates[0], False
        self._snrs: list[float] = []


def planned_pattern(plan: Plan, block: int) -> np.ndarray:
    """Return the pattern of a block, or of the ``BEACON``, as a driver takes it."""
    if plan.states is None or plan.beacon_states is None:
        return plan.pattern(block)
    return plan.beacon_states if block == BEACON else plan.states[block]
