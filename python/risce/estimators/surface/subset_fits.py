# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits of the surface to any subset of a frame's soundings."""

import numpy as np

from ..meter.meter import meter_of
from ..sounding import Sounding
from .model_selection import SurfaceChannel, SurfaceFit

_CACHED_VALUES = 2**18  # of patterns, over all the subsets that stay prepared


class SubsetFits:
    """Each subset needs tables of its own, so those used last are kept.

    Attributes:
        whole: the fit to all the soundings.
    """

    def __init__(self, sounding: Sounding, weights: np.ndarray, cautious: bool) -> None:
        self.sounding, self.weights, self._cautious = sounding, weights, cautious
        self.whole = SurfaceFit(sounding, sounding.omega, static=True)
        self._prepared: dict[bytes, SurfaceFit] = {}

    def can_fit(self, kept: np.ndarray) -> bool:
        """Whether these soundings hold two patterns that differ."""
        omega = self.sounding.omega
        return bool(kept.all() or (kept.any() and (omega[kept] != omega[kept.argmax()]).any()))

    def __call__(self, samples: np.ndarray, kept: np.ndarray, spent: int = 0) -> SurfaceChannel:
        """``spent`` is the soundings' worth of data that a correction has used."""
        return self.prepared(kept, spent)(samples[kept], self.weights[kept], self._cautious)

    def prepared(self, kept: np.ndarray, spent: int = 0) -> SurfaceFit:
        if not spent and kept.all():
            return self.whole
        key, omega = kept.tobytes() + bytes([spent]), self.sounding.omega
        fit = self._prepared.pop(key, None) or SurfaceFit(self.sounding, omega[kept], True, spent)
        self._prepared[key] = fit
        if len(self._prepared) > min(20, max(1, _CACHED_VALUES // omega.size)):
            del self._prepared[next(iter(self._prepared))]
        return fit

    def predict(self, channel: SurfaceChannel, like: np.ndarray) -> np.ndarray:
        """Return every sounding's sample, or its magnitude if those are real."""
        return meter_of(like).read(channel.static + self.sounding.omega @ channel.reflected)
