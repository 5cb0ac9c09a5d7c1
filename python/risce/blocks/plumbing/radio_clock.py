# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a radio's rx_time tags."""

import pmt

from ...radio.frame_part import FramePart
from .base import Tags

_SLACK = 0.75  # samples


class RadioClock:
    """UHD tags the time after an overflow, but also after a retune: only a jump means a loss."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        # A position, and its time in whole seconds and their fraction.
        self._known: tuple[int, int, float] | None = None

    def jumps(self, position: int, marks: Tags) -> bool:
        """Take the tags of one sample, and return whether samples were lost just before it."""
        if "rx_rate" in marks:
            self._rate = pmt.to_double(marks["rx_rate"])
        if "rx_time" not in marks:
            return False
        whole, fraction = pmt.to_python(marks["rx_time"])
        before, self._known = self._known, (position, whole, fraction)
        if before is None:
            return False
        elapsed = (whole - before[1]) + (fraction - before[2])
        return bool(abs(elapsed * self._rate - (position - before[0])) > _SLACK)

    def stamp(self, parts: list[FramePart]) -> list[FramePart]:
        """Note the radio's time of each sounding, if the radio has told it."""
        for part in parts:
            if self._known and "sample" in part.notes:
                position, whole, fraction = self._known
                part.notes["rx_time"] = (
                    whole + fraction + (part.notes["sample"] - position) / self._rate
                )
        return parts
