# SPDX-License-Identifier: GPL-3.0-or-later
"""The soundings of one acquisition."""

import cmath

import numpy as np

from .aperture import Aperture


class History:
    """Every pattern and its reading, in time order. A lost sounding's reading is NaN.

    Attributes:
        sizes: the readings' magnitudes.
        revision: how often the readings so far have been replaced by others.
        usable: whether each reading is neither lost nor set aside.
        checked: whether its pattern has been measured again to check it.
        repeats: pairs of soundings that had the same pattern, the earlier first.
    """

    def __init__(self, aperture: Aperture, capacity: int) -> None:
        self._aperture = aperture
        self.patterns: list[np.ndarray] = []
        self.centred = np.zeros((capacity, aperture.surface.elements), np.complex64)
        self.readings = np.zeros(capacity, complex)
        self.sizes, self.revision = np.zeros(capacity), 0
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
        self.sizes[index], self.usable[index] = abs(reading), cmath.isfinite(reading)
        if self.usable[index]:
            if (key := pattern.tobytes()) in self._latest:
                self.repeats.append((self._latest[key], index))
            self._latest[key] = index

    def review(self) -> None:
        """Bring the readings up to date. Those of single samples never change."""

    def used(self, magnitudes: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the usable soundings, and their readings or the sizes of those."""
        indices = np.flatnonzero(self.usable)
        return indices, self.column(magnitudes)[indices]

    def column(self, magnitudes: bool) -> np.ndarray:
        """Return the size or the reading of every sounding so far."""
        return (self.sizes if magnitudes else self.readings)[: len(self)]

    def strongest(self) -> int:
        indices, sizes = self.used(magnitudes=True)
        return int(indices[sizes.argmax()])

    def set_aside(self) -> list[int]:
        return np.flatnonzero(~self.usable[: len(self)]).tolist()
