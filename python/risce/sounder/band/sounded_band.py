# SPDX-License-Identifier: GPL-3.0-or-later
"""The band that a wideband sounder measures."""

import numpy as np

from ...estimators.surface.band.band import Band
from ...model.subcarriers import Subcarriers
from ...model.surface import Surface
from ..aperture import corner_sounding


class SoundedBand:
    """Two or more subcarriers, and the surface at the one frequency that the searches work at.

    Attributes:
        carrier: the surface at the carrier for which patterns and results are given.
        tuned, middle_hz: the surface in the middle of the served band, and that frequency.
        order: sorts the subcarriers by frequency, as ``grid`` and the two below have them.
        focus: weights for the part of the band in which squint leaves a path in one beam.
        contrast_phasors: how the differences between the states turn over the band.
    """

    def __init__(self, surface: Surface, subcarriers: Subcarriers) -> None:
        self.subcarriers, self.order = subcarriers, np.argsort(subcarriers.hz)
        hz, served = subcarriers.hz[self.order], subcarriers.hz[subcarriers.served]
        self.carrier = subcarriers.carrier_surface(surface)
        self.middle_hz = float(served.min() + served.max()) / 2
        self.tuned = self.carrier.at(self.middle_hz)
        band = Band(corner_sounding(self.carrier), hz)
        self.grid, self.contrast_phasors = band.grid, band.contrast_phasors
        about_middle = hz - self.middle_hz + hz[band.reference]
        self.focus = np.interp(about_middle, hz, band.focuses[0]) + 1e-6
