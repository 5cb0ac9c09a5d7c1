# SPDX-License-Identifier: GPL-3.0-or-later
"""How the states of an element vary with frequency."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError


def reflection(gain_db: float, phase_deg: float) -> complex:
    """Return a state's reflection coefficient."""
    return cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))


@dataclass(frozen=True)
class StateCurves:
    """Each state's gain and phase at some frequencies, with straight lines between them.

    Attributes:
        frequencies_hz: in rising order.
        gain_db, phase_deg: [states][frequencies]. The phases are unwrapped.
    """

    frequencies_hz: tuple[float, ...]
    gain_db: tuple[tuple[float, ...], ...]
    phase_deg: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        points = len(self.frequencies_hz)
        if points < 2 or not (np.diff(self.frequencies_hz) > 0).all():
            raise InputError("the states' curves need two or more frequencies, in rising order")
        lengths = {len(curve) for curve in (*self.gain_db, *self.phase_deg)}
        if lengths != {points} or len(self.gain_db) != len(self.phase_deg):
            raise InputError(f"each state needs a gain and a phase at all {points} frequencies")

    def __call__(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """Return the reflection coefficients, [K, states]. Curves are never extrapolated."""
        gain_db, phase_deg = self._interpolated(frequencies_hz)
        return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))

    def states(self, frequency_hz: float) -> tuple[complex, ...]:
        """Return the states at one frequency, to the last bit as stored plans hold them."""
        gain_db, phase_deg = self._interpolated(np.array([frequency_hz]))
        return tuple(map(reflection, gain_db[0].tolist(), phase_deg[0].tolist()))

    def _interpolated(self, frequencies_hz: np.ndarray) -> list[np.ndarray]:
        low, high = self.frequencies_hz[0], self.frequencies_hz[-1]
        outside = frequencies_hz[(frequencies_hz < low) | (frequencies_hz > high)]
        if outside.size:
            raise InputError(
                f"the frequency {outside[0]:g} Hz is outside the band in which the surface's "
                f"states are known, {low / 1e9:g}e9 to {high / 1e9:g}e9 Hz"
            )
        wanted, known = frequencies_hz / 1e6, np.divide(self.frequencies_hz, 1e6)
        return [
            np.column_stack([np.interp(wanted, known, curve) for curve in curves])
            for curves in (self.gain_db, self.phase_deg)
        ]
