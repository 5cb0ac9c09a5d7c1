# SPDX-License-Identifier: GPL-3.0-or-later
"""How a reading follows from the true level, static + Σ cascade[n] ω[n].

A coherent meter reads that complex number, and a power meter its magnitude. Both add Gaussian
noise. ``outliers.py`` and ``drift.py`` describe the ways in which real meters depart from that.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...model.numerics import unit_phasors


@dataclass(frozen=True)
class Meter:
    """Everything that a fit needs to know of the difference between samples and magnitudes.

    Attributes:
        has_phase: whether readings are complex samples. Otherwise they are real magnitudes.
        parts: how many real numbers a reading is.
        median_error_power: the median of a Gaussian error's squared size, over its mean.
    """

    has_phase: bool
    parts: int
    median_error_power: float

    @property
    def share(self) -> float:
        """The share that a reading shows of any small change in the level, in power.

        A magnitude shows only the half that is in phase with the level. So it shows half of the
        noise, and it counts as half of a complex sample.
        """
        return self.parts / 2

    def read(self, levels: np.ndarray) -> np.ndarray:
        """Return what the meter would read without noise."""
        return levels if self.has_phase else np.abs(levels)

    def phase_reference(self, levels: np.ndarray) -> np.ndarray | float:
        """Return the phasor along which a reading's error lies in the plane of the levels."""
        return 1.0 if self.has_phase else unit_phasors(levels)

    def level_errors(self, readings: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Return an estimate, without bias, of how far the true levels lie from these."""
        return (readings * self.phase_reference(levels) - levels) / self.share

    def log_likelihood(self, count: float, error_power: float) -> float:
        """Return that of Gaussian errors with this mean power, less a constant for each reading."""
        return -self.share * count * math.log(error_power)


COHERENT = Meter(has_phase=True, parts=2, median_error_power=math.log(2))
POWER = Meter(has_phase=False, parts=1, median_error_power=0.455)  # the median of χ²(1)


def meter_of(readings: np.ndarray) -> Meter:
    """Inside the estimators, complex readings are samples and real ones are magnitudes."""
    return COHERENT if readings.dtype.kind == "c" else POWER
