# SPDX-License-Identifier: GPL-3.0-or-later
"""The band that a wideband sounder measures, and its measurements."""

import math

import numpy as np

from ...estimators.sounding import Sounding
from ...estimators.surface.band.band import Band
from ...model.numerics import squared
from ...model.subcarriers import Subcarriers
from ...model.surface import Surface

_SMALLEST = 1e-60  # of an amplitude that counts as more than zero


class Sweep(float):
    """A reading at K frequencies. As a number it is the rms over the served band, or NaN.

    Attributes:
        values: complex samples or magnitudes in the user's order, with NaN at missing points.
    """

    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, served: np.ndarray) -> "Sweep":
        # A modem reports zero at the subcarriers that it does not use, and for a lost packet.
        values = np.where(np.abs(values) < _SMALLEST, np.nan, values)
        powers = squared(values[served & np.isfinite(values)])
        sweep = cls(math.sqrt(powers.mean()) if len(powers) else math.nan)
        sweep.values = values
        return sweep


class SoundedBand:
    """Two or more subcarriers, and the surface at the one frequency that the searches work at.

    Attributes:
        carrier: the surface as the user gave it, with the band's middle if it had no carrier.
        tuned: the surface in the middle of the served band.
        order: sorts the subcarriers by frequency, as ``grid`` and the two below have them.
        focus: weights for the part of the band in which squint leaves a path in one beam.
        contrast_phasors: how the differences between the states turn over the band.
    """

    def __init__(self, surface: Surface, subcarriers: Subcarriers) -> None:
        self.subcarriers, self.order = subcarriers, np.argsort(subcarriers.hz)
        hz, served = subcarriers.hz[self.order], subcarriers.hz[subcarriers.served]
        self.carrier = surface.at(surface.frequency_hz or (hz[0] + hz[-1]) / 2)
        middle = (served.min() + served.max()) / 2
        self.tuned = self.carrier.at(middle)

        # Two patterns that differ in one corner show every axis that the surface has.
        states = np.array(surface.states or (1, -1), complex)
        pair = np.full((2, surface.elements), states[0])
        pair[1, 0] = states[np.abs(states - states[0]).argmax()]
        band = Band(Sounding(pair, surface=self.carrier), hz)
        self.grid, self.contrast_phasors = band.grid, band.contrast_phasors
        self.focus = np.interp(hz - middle + hz[band.reference], hz, band.focuses[0]) + 1e-6

    def omega(self, patterns: np.ndarray) -> np.ndarray:
        """Return the reflection coefficients of patterns at the carrier."""
        states = self.carrier.states
        return patterns if states is None else np.asarray(states)[patterns]
