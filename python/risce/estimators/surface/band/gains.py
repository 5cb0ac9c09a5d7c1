# SPDX-License-Identifier: GPL-3.0-or-later
"""Each path's gain at each subcarrier, beside a static term that is free at each.

A gain is mostly a delay. But antennas, filters and the elements themselves shape it too, so what
the delay leaves is kept wherever it stands out from the noise.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from ....model.numerics import hermitian, squared
from .band import Band
from .readings import Samples
from .screening import centred, mean_over

_RIDGE = 1e-5  # of a path's energy: single precision, and subcarriers with too few points


class GainFit:
    """Fits completed samples, [T, K], given the paths' responses, [K, paths, T].

    Attributes:
        free_gains, residual: of least squares at each subcarrier by itself.
        misfit: the residual's energy, with the subcarriers' weights.
    """

    def __init__(
        self, band: Band, read: Samples, responses: np.ndarray, samples: np.ndarray
    ) -> None:
        self._band, self._read, self.responses, self.samples = band, read, responses, samples
        columns, present = responses, read.present
        if not read.whole:
            seen = present.T[:, None]
            columns = (responses - mean_over(responses * seen, seen, 2)[..., None]) * seen
        self._columns, conjugate = columns, columns.conj()
        normal = conjugate @ columns.swapaxes(1, 2)
        self._energies = normal.diagonal(axis1=1, axis2=2).real
        ridge = _RIDGE * float(self._energies.max()) + 1e-20
        normal = normal + ridge * np.eye(normal.shape[1], dtype=np.float32)
        self._inverse = 1 / normal if normal.shape[1] == 1 else np.linalg.inv(normal)
        self.swing = read.swing if samples is read.values else centred(samples, present)
        self.free_gains = (self._inverse @ (conjugate @ self.swing.T[..., None]))[..., 0]
        self.residual = self.swing - _summed(self.free_gains, columns)
        self.misfit = float(squared(self.residual).sum(axis=0) @ read.weights)

    @cached_property
    def noise_power(self) -> float:
        """The noise and all that the paths leave over, in a sample of unit weight."""
        spare = np.maximum(self._read.counts - 1 - self.responses.shape[1], 0)
        return self.misfit / max(int(spare.sum()), 1) + 1e-14

    @cached_property
    def weighted_gains(self) -> np.ndarray:
        """The spectra, [paths, K], whose peaks are the most likely delays."""
        return self.free_gains.T * self._precisions * self._band.contrast.conj()

    @cached_property
    def delays(self) -> np.ndarray:
        return self._band.grid.strongest(self.weighted_gains)

    @cached_property
    def gains(self) -> np.ndarray:
        """The gains without their noise, [K, paths]."""
        spectra = self._band.grid.spectra(self.delays) * self._band.contrast_phasors
        flat, precisions = self.free_gains.T * spectra.conj(), self._precisions
        shares = precisions / precisions.sum(axis=1, keepdims=True)
        mean = (flat * shares).sum(axis=1, keepdims=True)
        # Subcarriers that are missing or noisy lean on the delay alone.
        usual = (precisions * shares).sum(axis=1, keepdims=True)
        trust = np.minimum(2 * precisions / usual, 1)
        shape = without_noise((flat - mean) * trust, self.noise_power / usual)
        return ((mean + shape) * spectra).T.astype(np.complex64)

    @cached_property
    def powers(self) -> np.ndarray:
        """The energy that each path gives the frame."""
        return self._read.weights @ (squared(self.gains) * self._energies)

    @cached_property
    def reflected(self) -> np.ndarray:
        """What the paths add to the mean pattern's response, [T, K]."""
        return _summed(self.gains, self.responses)

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean pattern's response, [K]."""
        present = self._read.present
        return mean_over((self.samples - self.reflected) * present, present, 0)

    @cached_property
    def predicted(self) -> np.ndarray:
        return self.mean + self.reflected

    @cached_property
    def leverage(self) -> np.ndarray:
        """How far each point pulls its own prediction by least squares, [T, K]."""
        pulls = (self._columns * (hermitian(self._inverse) @ self._columns.conj())).real.sum(axis=1)
        return pulls.T + 1 / np.maximum(self._read.counts, 1)

    @cached_property
    def _precisions(self) -> np.ndarray:
        """Of each free gain, [paths, K], where the noise has unit power."""
        variances = np.abs(self._inverse.diagonal(axis1=1, axis2=2).T).astype(float)
        return self._read.weights / variances + 1e-30


def without_noise(spectra: np.ndarray, noise_powers: np.ndarray) -> np.ndarray:
    """Keep the cosine components that stand out from white noise (the non-negative garrote).

    Each is a pair of delays either side of the path's own. Noise seldom reaches log K of its power.
    """
    components = fft.dct(spectra, norm="ortho")
    limit = (1 + math.log(spectra.shape[1])) * noise_powers
    components *= np.maximum(1 - limit / (squared(components) + 1e-30), 0)
    return fft.idct(components, norm="ortho")


def _summed(gains: np.ndarray, responses: np.ndarray) -> np.ndarray:
    return (gains[:, None] @ responses)[:, 0].T
