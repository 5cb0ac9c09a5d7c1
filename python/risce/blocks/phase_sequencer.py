# SPDX-License-Identifier: GPL-3.0-or-later
"""The surface's controller: says which pattern holds from which sample on."""

from typing import Any

import pmt

from ..model.plan import BEACON, Plan
from .plumbing import tags
from .plumbing.base import Tags
from .plumbing.messages import to_pmt
from .plumbing.simulated_hardware import SimulatedHardware


class phase_sequencer(SimulatedHardware):
    """Passes the transmitted stream, and tags it with the pattern of each block and of the data."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("risce_phase_sequencer", plan.n_bs, plan.n_bs)
        self._patterns = {
            block: to_pmt(plan.pattern(block)) for block in range(BEACON, plan.blocks)
        }
        self._data_pattern = self._patterns[plan.blocks - 1]

    def switch(self, position: int, marks: Tags) -> None:
        if tags.BLOCK in marks:
            self.tag(position, tags.PATTERN, self._patterns[pmt.to_long(marks[tags.BLOCK])])

    def set_for_data(self, position: int, control: dict[str, Any]) -> None:
        if control["valid"]:
            self._data_pattern = to_pmt(control["control"])
        self.tag(position, tags.PATTERN, self._data_pattern)
