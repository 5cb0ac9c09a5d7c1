# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a stream of levels, as from a stock power or RMS block, into measurements."""

import numpy as np

from .measurements import Measurement, powers_of


class StreamLevels:
    """A measurement is the mean power of ``length`` samples in a row."""

    def __init__(self, length: int, quantity: str) -> None:
        self._length, self._quantity = length, quantity
        self._sum, self._count, self._begun_at = 0.0, 0, 0.0

    def switch(self, sounding: int) -> Measurement:
        """Begin afresh at the tag of a new pattern, and return the measurement that says so."""
        self._sum, self._count = 0.0, 0
        return Measurement(np.empty(0), None, sounding, {})

    def add(self, samples: np.ndarray, now: float) -> tuple[Measurement, float] | None:
        """Return the newest measurement that these complete, and when its first sample came.

        Older ones are left out, so that a fast stream cannot flood the sounder.
        """
        powers = samples.astype(float)
        if self._quantity != "power":  # a filtered power may dip below zero, but its mean may not
            powers = powers_of(powers, self._quantity)
        completed, left_over = divmod(self._count + len(powers), self._length)
        if not self._count or completed > 1:
            self._sum, self._begun_at = 0.0, now
        if not completed:
            self._sum, self._count = self._sum + powers.sum(), left_over
            return None
        end = len(powers) - left_over
        mean = (self._sum + powers[max(end - self._length, 0) : end].sum()) / self._length
        newest = Measurement(powers_of(np.array([mean]), "power"), None, None, {}), self._begun_at
        self._sum, self._count, self._begun_at = powers[end:].sum(), left_over, now
        return newest
