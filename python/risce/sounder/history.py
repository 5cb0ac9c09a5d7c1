# SPDX-License-Identifier: GPL-3.0-or-later
"""The soundings of one acquisition."""

import cmath

import numpy as np

from .aperture import Aperture


class History:
    """Every pattern and its reading, in time order. A lost sounding's reading is NaN.

    Attributes:
        usable: whether each reading is neither lost nor set aside.
        checked: whether its pattern has been measured again to check it.
        repeats: pairs of soundings that had the same pattern, the earlier first.
    """

    def __init__(self, aperture: Aperture, capacity: int) -> None:
        self._aperture = aperture
        self.patterns: list[np.ndarray] = []
        self.centred = np.zeros((capacity, aperture.surface.elements), np.complex64)
        self.readings = np.zeros(capacity, complex)
        self.usable = np.zeros(capacity, bool)
        self.checked = np.zeros(capacity, bool)
        self.repeats: list[tuple[int, int]] = []
        self._latest: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.patterns)

    def add(self, pattern: np.ndarray, reading: complex) -> None:
        index = len(self)
        self.patterns.append(pattern)
        self.centred[index], self.readings[index] = self._aperture.centred(pattern), reading
        self.usable[index] = cmath.isfinite(reading)
        if self.usable[index]:
            if (key := pattern.tobytes()) in self._latest:
                self.repeats.append((self._latest[key], index))
            self._latest[key] = index

    def used(self, magnitudes: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the usable soundings, and their readings or the sizes of those."""
        indices = np.flatnonzero(self.usable)
        return indices, np.abs(self.readings[indices]) if magnitudes else self.readings[indices]

    def strongest(self) -> int:
        indices, sizes = self.used(magnitudes=True)
        return int(indices[sizes.argmax()])

    def set_aside(self) -> list[int]:
        return np.flatnonzero(~self.usable[: len(self)]).tolist()
