# SPDX-License-Identifier: GPL-3.0-or-later
"""What the paths leave over a band: scattering, fitted at each delay as at one frequency."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ....model.numerics import squared
from ...paths.scattering import Ridge
from ...thresholds import SCATTERING_EVIDENCE
from .band import Band
from .gains import GainFit
from .readings import Samples

_LEAST_SHARE = 0.25  # of soundings to elements: fewer reveal too little of the scattering
_MAX_DELAYS = 48  # bounds the time. A room's echoes fill fewer
_NEGLIGIBLE = 1e-9  # of the swing: what single precision leaves


class BandScatter(NamedTuple):
    gains: np.ndarray  # [K, elements that are seen]
    explained: np.ndarray  # [T, K]
    pull: np.ndarray  # [T, K]: what each residual would grow by if its sounding were left out


def fit_scattering(band: Band, read: Samples, fit: GainFit) -> BandScatter | None:
    """Return the scattering at the delays where it is evident, or None if there is none."""
    patterns = band.patterns[read.kept]
    if len(patterns) < _LEAST_SHARE * patterns.shape[1]:
        return None
    ridge = Ridge(patterns - patterns.mean(axis=0), max(len(patterns) - 2, 1))
    if ridge.blind:
        return None
    first = int(fit.powers.argmax())
    spectrum = band.grid.spectra(fit.delays[first]) * band.contrast_phasors
    residual = ((fit.samples - fit.predicted) * read.present * read.weights)[read.kept]
    by_delay = fft.dct(residual * spectrum.conj(), norm="ortho")
    energies = squared(by_delay).sum(axis=0)
    strongest = np.argsort(-energies)[:_MAX_DELAYS]
    gains = np.zeros((len(band.hz), patterns.shape[1]), np.complex64)
    pull = np.zeros(fit.residual.shape, complex)
    for delay in strongest[energies[strongest] > _NEGLIGIBLE * squared(fit.swing).sum()]:
        scatter = ridge(by_delay[:, delay])
        if scatter.evidence > SCATTERING_EVIDENCE:
            gains[delay] = scatter.gains
            unpulled = np.maximum(1 - scatter.leverage, 1e-9)
            pull[read.kept, delay] = scatter.residual * (1 / unpulled - 1)
    if not gains.any():
        return None
    gains = fft.idct(gains, norm="ortho", axis=0) * spectrum[:, None].astype(np.complex64)
    return BandScatter(gains, band.patterns @ gains.T, fft.idct(pull, norm="ortho") * spectrum)
