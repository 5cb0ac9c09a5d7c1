# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells other transmitters, such as Wi-Fi, from the receiver's own noise."""

from collections import deque

import numpy as np

from .bursts import Burst
from .checks import DATA_TOLERANCE

STRETCH = 128  # samples over which a power is taken
_LOUD = 4.0  # times the usual noise; chance stays well below it
_HARMLESS = 0.01  # noise in a symbol, as a share of the signal's power
_REMEMBERED = 8  # bursts; noise that lasts for so many becomes the usual one
_QUIET_SHARE = 0.1  # of the time, at least, the channel is taken to be free


class UsualNoise:
    """Finds a burst that interference covers from end to end, which looks sound by itself."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def is_exceeded_by(self, burst: Burst, carries_data: bool = False) -> bool:
        """A sounding averages its symbols, but in the user's data each one counts."""
        noise, power = float(burst.noise.sum()), burst.power
        self._recent.append((noise, power))
        # Phase noise and distortion grow with the signal, so a stronger burst may have more.
        usual = min(earlier * max(1.0, power / level) for earlier, level in self._recent)
        return noise > max(
            _LOUD * usual, (DATA_TOLERANCE**2 if carries_data else _HARMLESS) * power
        )


def stretch_powers(samples: np.ndarray) -> np.ndarray:
    """Return the power, DC aside, in each whole ``STRETCH`` of samples [count, chains]."""
    count = len(samples) // STRETCH
    return samples[: count * STRETCH].reshape(count, STRETCH, samples.shape[1]).var(axis=1).sum(1)


def are_loud(powers: np.ndarray) -> np.ndarray:
    """Mark the stretches in which something was sent."""
    return powers > _LOUD * np.quantile(powers, _QUIET_SHARE)
