# SPDX-License-Identifier: GPL-3.0-or-later
"""The magnitudes that a moving link gives through patterns that point at nothing."""

import math
from collections import deque

import numpy as np

from ...model.numerics import upper_median

LEAST_READINGS = 8  # for a mean and a variance
_REMEMBERED = 48  # readings. At a walk, the levels have changed by then
_CLIPPED = 5.0  # times the median distance from the median, which bounds the pull of an outlier
_RAYLEIGH_SHARE = 1 - math.pi / 4  # of its power, that the magnitude of complex noise varies by
_BEAM_ERROR = 0.2  # the relative rms error of a grid cell's response
_OUTLIER_SHARE = 0.02  # of the readings, which follow no model


class Background:
    """Splits the power of such readings into two parts, by their moments.

    Attributes:
        static_power, swing: the power that does not depend on the pattern, and the power that does.
    """

    def __init__(self, sizes: np.ndarray) -> None:
        self._sizes = deque(sizes[:-1].tolist(), _REMEMBERED)
        self.add(float(sizes[-1]))

    def add(self, size: float) -> None:
        self._sizes.append(size)
        sizes = np.array(self._sizes)
        middle = upper_median(sizes)
        limit = _CLIPPED * upper_median(np.abs(sizes - middle))
        sizes = np.clip(sizes, middle - limit, middle + limit)
        level, variance = float(sizes.mean()), float(sizes.var(ddof=1))
        power = level**2 + variance + 1e-200
        variance += 1e-12 * power
        varying = min(variance / power / _RAYLEIGH_SHARE, 1) ** 2
        self.swing = min(variance / _shown_share(varying), power)
        self.static_power = power - self.swing

    def density(self, size: float, beam: np.ndarray, rest: np.ndarray, span: float) -> np.ndarray:
        """Return the density of |static + beam + rest| at random phases, taken as Gaussian.

        ``beam`` and ``rest`` are powers, and ``span`` is the range of an outlier's magnitude. All
        are in units of the swing, and so is the density.
        """
        static = self.static_power / self.swing
        power = static + beam + rest
        variance = static * beam / (2 * power) + rest * _shown_share(rest / power)
        error = min(size / math.sqrt(self.swing), 1e30) - np.sqrt(power - variance)
        variance = variance + _BEAM_ERROR**2 * beam
        gaussian = np.exp(-0.5 * error**2 / variance) / np.sqrt(2 * np.pi * variance)
        return gaussian + _OUTLIER_SHARE / span


def _shown_share(varying: np.ndarray | float) -> np.ndarray | float:
    """Return the share of a Gaussian part's power that a magnitude's variance shows.

    It is one half beside a strong steady part, and falls to Rayleigh's as ``varying``, the Gaussian
    part's share of the whole power, rises to one.
    """
    return 0.5 - (0.5 - _RAYLEIGH_SHARE) * varying
