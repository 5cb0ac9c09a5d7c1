# SPDX-License-Identifier: GPL-3.0-or-later
"""Work with a radio and a surface, written as a generator that the arriving samples drive."""

from collections.abc import Generator, Iterator
from typing import TypeVar

import numpy as np

from ...model.plan import Plan
from ..frame_part import FramePart
from .handshake_frame import Log
from .pattern_probe import PatternProbe

_Returned = TypeVar("_Returned")


class Procedure:
    """Work with a probe, in short steps: call ``advance`` whenever samples came.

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

    def _before(
        self, deadline: float, steps: Generator[None, None, _Returned]
    ) -> Generator[None, None, _Returned | None]:
        """Return what the steps do, or give them up once ``deadline`` samples have come."""
        while self._probe.link.position < deadline:
            try:
                next(steps)
            except StopIteration as finished:
                return finished.value
            yield
        return None
