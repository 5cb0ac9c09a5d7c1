# SPDX-License-Identifier: GPL-3.0-or-later
"""What every receiver hands on: the sounding or the data of one frame."""

from typing import Any, NamedTuple

import numpy as np

from ..model.plan import Plan


class FramePart(NamedTuple):
    """A part of a frame, despread: [slots or symbols, N_RF]. A "reason" note means damage."""

    frame: int
    samples: np.ndarray
    notes: dict[str, Any]
    is_data: bool = False

    @classmethod
    def nothing(
        cls, plan: Plan, frame: int, notes: dict[str, Any], is_data: bool = False
    ) -> "FramePart":
        count = plan.data_symbols if is_data else plan.sounding_slots
        return cls(frame, np.broadcast_to(np.complex64(0), (count, plan.n_rf)), notes, is_data)
