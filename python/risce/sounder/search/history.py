# SPDX-License-Identifier: GPL-3.0-or-later
"""The soundings of one acquisition."""

import math

import numpy as np

from ...estimators.meter.meter import Meter, meter_of
from ...model.numerics import energy_of
from ..aperture import Aperture
from ..readings import Reading


class History:
    """Every pattern and its reading, in time order. A lost sounding's reading is NaN.

    Attributes:
        centred, samples, sizes: each sounding's centred pattern, its complex sample, and its
            magnitude. The arrays have room for ``capacity`` soundings.
        meter: the kind of the samples, or None until one has come.
        revision: how often the samples so far have been replaced by others.
        usable: whether each reading is neither lost nor set aside.
        checked: whether its pattern has been measured again to check it.
    """

    def __init__(self, aperture: Aperture, capacity: int) -> None:
        self._aperture, self.capacity = aperture, capacity
        self.patterns: list[np.ndarray] = []
        self.centred = np.zeros((capacity, aperture.surface.elements), np.complex64)
        self.samples, self.sizes = np.zeros(capacity, complex), np.zeros(capacity)
        self.usable, self.checked = np.zeros(capacity, bool), np.zeros(capacity, bool)
        self.meter: Meter | None = None
        self.revision = 0
        self._repeats: list[tuple[int, int]] = []  # soundings with one pattern, the earlier first
        self._latest: dict[bytes, int] = {}  # each pattern's latest sounding

    def __len__(self) -> int:
        return len(self.patterns)

    def add(self, pattern: np.ndarray, reading: Reading) -> None:
        index = len(self)
        self.patterns.append(pattern)
        self.centred[index], self.sizes[index] = self._aperture.centred(pattern), reading.size
        self.usable[index] = math.isfinite(reading.size)
        self._add_sample(index, reading)
        if self.usable[index]:
            if (key := pattern.tobytes()) in self._latest:
                self._repeats.append((self._latest[key], index))
            self._latest[key] = index

    def review(self) -> None:
        """Bring the samples up to date. Those of one frequency never change."""

    def readings(self, meter: Meter) -> np.ndarray:
        """Return every sounding so far, as that kind of meter would have read it."""
        return (self.samples if meter.has_phase else self.sizes)[: len(self)]

    def used(self, meter: Meter) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the usable soundings, and their readings."""
        indices = np.flatnonzero(self.usable)
        return indices, self.readings(meter)[indices]

    def strongest(self) -> int:
        return int(np.where(self.usable, self.sizes, -1).argmax())

    def set_aside(self) -> list[int]:
        return np.flatnonzero(~self.usable[: len(self)]).tolist()

    def repeat_noise(self, meter: Meter) -> tuple[float, int]:
        """Return the noise power that repeated patterns show, and how many real numbers show it."""
        pairs = [pair for pair in self._repeats if self.usable[list(pair)].all()]
        if not pairs:
            return math.inf, 0
        numbers = meter.parts * len(pairs)
        return energy_of(np.diff(self.readings(meter)[np.array(pairs)])) / numbers, numbers

    def bears_out(self, sounding: int, expected: complex, meter: Meter) -> bool:
        """Say whether the latest reading, a repeat, is much nearer to the first than expected."""
        first, repeat = self.readings(meter)[[sounding, -1]]
        return bool(abs(repeat - first) < abs(first - expected) / 2)

    def _add_sample(self, index: int, reading: Reading) -> None:
        self.samples[index] = reading.values[0]
        if self.usable[index]:
            self.meter = meter_of(reading.values)
