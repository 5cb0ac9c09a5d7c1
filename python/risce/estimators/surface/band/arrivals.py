# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths to report. Two that come from one direction share a wavefront, and its gain."""

from typing import NamedTuple

import numpy as np

from ....model.numerics import squared
from .band import Band
from .gains import GainFit

_LEAST_SHARE = 0.05  # of the strongest wavefront's power: less may have leaked in from echoes
_LEAST_APART = 1.5  # resolution cells: a nearer peak is the shape of an antenna's response


class Arrivals(NamedTuple):
    """In order of power."""

    wavefronts: np.ndarray  # indices into the fit's paths
    delays: np.ndarray
    powers: np.ndarray


def arrivals(band: Band, fit: GainFit, weights: np.ndarray, split: bool) -> Arrivals:
    """Return each wavefront's delay and, with ``split``, a second one if its gain shows that."""
    grid, fronts = band.grid, np.arange(len(fit.powers))
    delays, powers = grid.refined(fit.weighted_gains, fit.delays), fit.powers + 1e-30
    if split:
        gains, least = fit.gains.T * band.contrast_phasors.conj(), _LEAST_SHARE * powers.max()
        scale = powers / (squared(gains) @ weights + 1e-30)
        spectra = grid.spectra(delays)
        rest = gains - ((gains * spectra.conj()) @ weights / weights.sum())[:, None] * spectra
        if (scale * (squared(rest) @ weights) > least).any():
            others = grid.strongest(rest * weights)
            theirs = scale * squared((rest * grid.spectra(-others)) @ weights) / weights.sum()
            apart = np.abs(grid.difference(others, delays)) > _LEAST_APART * grid.resolution
            kept = apart & (theirs > least)
            fronts, delays = np.append(fronts, fronts[kept]), np.append(delays, others[kept])
            powers = np.append(powers - theirs * kept, theirs[kept])
    order = np.argsort(-powers)
    return Arrivals(fronts[order], delays[order], powers[order])
