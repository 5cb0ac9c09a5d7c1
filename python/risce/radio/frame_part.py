# SPDX-License-Identifier: GPL-3.0-or-later
"""What every receiver hands on: the sounding or the data of one frame."""

from typing import Any, NamedTuple

import numpy as np

from ..model.plan import Plan
from .detection.checks import ECHOES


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


def joined_notes(fields: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
    """Return the fields with the notes on top, but with the warnings of both."""
    warnings = [*(fields.get("warnings") or ()), *(notes.get("warnings") or ())]
    return fields | notes | ({"warnings": warnings} if warnings else {})


def noted_result(result: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
    """Return a result's fields with its sounding's notes.

    Echoes bend the phases and hide the surface's path, so a frame that fails blames them.
    """
    fields = joined_notes(result, notes)
    blames_echoes = not fields["valid"] and ECHOES in (notes.get("warnings") or ())
    return fields | {"reason": ECHOES} if blames_echoes else fields
