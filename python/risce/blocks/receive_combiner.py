# SPDX-License-Identifier: GPL-3.0-or-later
"""The mobile station's analogue combining, from antennas to RF chains."""

from typing import Any

import numpy as np
import pmt

from ..model.plan import Plan
from .plumbing import tags
from .plumbing.base import Tags
from .plumbing.simulated_hardware import SimulatedHardware


class receive_combiner(SimulatedHardware):
    """Applies each block's combiners, ``n_rf`` at a time. The data leaves on chain 0."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("risce_receive_combiner", plan.n_ms, plan.n_rf)
        self._plan = plan
        self._block = 0
        self._data_combiner = plan.w[0, :, 0]
        self._use(plan.combiners(0, 0))

    def switch(self, position: int, marks: Tags) -> None:
        if tags.BLOCK in marks:
            self._block = pmt.to_long(marks[tags.BLOCK])
            self._use(self._plan.combiners(self._block, 0))
        if tags.GROUP in marks:
            self._use(self._plan.combiners(self._block, pmt.to_long(marks[tags.GROUP])))

    def set_for_data(self, position: int, control: dict[str, Any]) -> None:
        if self._plan.digital:
            return
        if control["valid"]:
            self._data_combiner = control["combiner"]
        # As a receiver's gain control would, make room for the gain of the two arrays.
        self._use(self._data_combiner[:, None] / np.sqrt(self._plan.n_bs * self._plan.n_ms))

    def transform(self, items: np.ndarray) -> np.ndarray:
        return items @ self._weights

    def _use(self, combiners: np.ndarray) -> None:
        self._weights = np.zeros((self._plan.n_ms, self._plan.n_rf), complex)
        self._weights[:, : combiners.shape[1]] = combiners.conj()
