# SPDX-License-Identifier: GPL-3.0-or-later
"""One Gauss–Newton step for each wavefront, on the whole band with its squint."""

from typing import NamedTuple

import numpy as np

from ....model.numerics import hermitian, squared
from ...paths.wavefronts import SLOPES, TERMS
from .band import Band
from .gains import GainFit
from .readings import Samples

# What curvature gains, in nats. Noise gives 1.5 on average, and 6 less than once in a hundred.
_NOISE_NATS, _CURVED_NATS = 2.0, 6.0
_RIDGE = 1e-6  # for the terms that a surface is too small for


class Refinement(NamedTuple):
    phases: np.ndarray  # [paths, TERMS]
    curved: np.ndarray  # whose curvature is significant
    slope_errors: np.ndarray  # [paths, SLOPES]
    promised: float  # how much lower the misfit would be


def refine(band: Band, read: Samples, phases: np.ndarray, fit: GainFit, freedom: int) -> Refinement:
    """Curvature is shrunk towards none by the share of it that noise would explain.

    ``freedom`` is how many of the soundings are independent, beside the fitted gains.
    """
    normal, gradient = _normal_equations(band, read, phases, fit)
    size = normal.trace(axis1=1, axis2=2)[:, None, None]
    inverse = np.linalg.inv(normal + (_RIDGE * size + 1e-30) * np.eye(TERMS))
    step = (inverse @ gradient[..., None])[..., 0]

    # Unfitted echoes are no white noise, so each path's noise is taken along its own spectrum.
    spectra = fit.gains * read.weights[:, None]
    along = squared(fit.residual @ spectra.conj()).sum(axis=0)
    noise = along / ((spectra.conj() * fit.gains).real.sum(axis=0) + 1e-30) / max(freedom - 1, 1)
    noise = noise * read.error_scale**2 + 1e-30

    curvature = (phases + step)[:, SLOPES:, None] * band.bends[:, None]
    pull = np.linalg.solve(inverse[:, SLOPES:, SLOPES:], curvature)
    nats = (curvature * pull).sum(axis=(1, 2)) / noise
    doubt = _NOISE_NATS / np.maximum(nats, _NOISE_NATS)
    step -= doubt[:, None] * (inverse[:, :, SLOPES:] @ pull)[..., 0]
    promised = (step * (2 * gradient - (normal @ step[..., None])[..., 0])).sum()
    variances = inverse.diagonal(axis1=1, axis2=2)[:, :SLOPES] * noise[:, None] / 2
    return Refinement(phases + step, nats > _CURVED_NATS, np.sqrt(variances), float(promised))


def _normal_equations(
    band: Band, read: Samples, phases: np.ndarray, fit: GainFit
) -> tuple[np.ndarray, np.ndarray]:
    """Return JᴴJ and Jᴴr for each path's coefficients, beside a free change of its gain.

    The sums over the subcarriers are taken first, which leaves sums over a few nodes.
    """
    columns = band.derivatives(phases)
    if not read.whole:
        columns = (columns - columns[..., read.kept].mean(axis=-1, keepdims=True)) * read.kept
    spread = fit.gains.T[:, :, None] * band.spreading
    weighted = hermitian(spread) * read.weights.astype(np.float32)
    coupling = (weighted * (read.counts / read.kept.sum()).astype(np.float32)) @ spread
    flat = columns.reshape(len(phases), 1 + TERMS, -1).conj()
    gram = flat @ (coupling[:, None] @ columns).reshape(flat.shape).swapaxes(1, 2)
    gradient = flat[:, 1:] @ (weighted @ fit.residual.T).reshape(len(phases), -1, 1)
    gram = gram.astype(complex)
    normal = gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / (gram[:, :1, :1] + 1e-30)
    return normal.real, gradient[..., 0].real
