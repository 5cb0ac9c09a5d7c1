# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a channel between arrays that does not change with the pattern."""

import numpy as np
from scipy.linalg import orth
from scipy.sparse.linalg import LinearOperator, lsqr

from ...model.numerics import hermitian
from ..repeats import equal_rows
from ..sounding import Sounding
from .plane_wave import PlaneWave

_MAX_BASIS_WORK = 2**27  # entries² × samples: a fraction of a second


class RepeatedBeams:
    """Blocks that share their beams share their static samples: removing the mean is exact."""

    exact = True

    def __init__(self, sounding: Sounding, groups: np.ndarray) -> None:
        self._groups = groups
        self._sizes = np.bincount(groups)
        self.samples_used = int((sounding.independent_samples / self._sizes[groups]).sum().round())
        self.gains_used = len(self._sizes)
        self.patterns = self.remove(sounding.omega)

    def remove(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self._sizes), values[0].size), complex)
        np.add.at(sums, self._groups, values.reshape(len(values), -1))
        return values - (sums / self._sizes[:, None])[self._groups].reshape(values.shape)


class SmallArrays:
    """The direct channel has few enough entries to be projected out, whatever the beams.

    The projection also takes a little of the surface's path, so the two are fitted in turns.
    """

    exact = False

    def __init__(self, sounding: Sounding, model: PlaneWave) -> None:
        responses = np.einsum("twm,txb->twxmb", model.listening, model.sending.conj())
        self._basis = orth(responses.reshape(np.prod(sounding.shape), -1))
        self.samples_used = self._basis.shape[1]
        self.gains_used = 1
        self.patterns = sounding.omega - sounding.omega.mean(axis=0)

    def remove(self, values: np.ndarray) -> np.ndarray:
        static = self._basis @ (values.ravel().conj() @ self._basis).conj()
        return values - static.reshape(values.shape)


def static_model(sounding: Sounding, model: PlaneWave) -> RepeatedBeams | SmallArrays | None:
    """Return the way to remove a static path, or None where that would cost too many samples."""
    groups = equal_rows(
        np.hstack([beams.reshape(len(beams), -1) for beams in (sounding.x, sounding.w)])
    )
    distinct = groups.max() + 1
    if 2 * distinct <= len(groups) and len(groups) - distinct >= 2:
        repeated = RepeatedBeams(sounding, groups)
        # Beams that change only together with the pattern leave nothing once the means are gone.
        if np.abs(repeated.patterns).max() > 1e-6 * np.abs(sounding.omega).max():
            return repeated
    entries = sounding.sizes[0] * sounding.sizes[1]
    if 3 * entries <= model.samples and entries**2 * np.prod(sounding.shape) <= _MAX_BASIS_WORK:
        return SmallArrays(sounding, model) if len(groups) > 2 else None
    return None


def direct_channel(model: PlaneWave, static_samples: np.ndarray) -> np.ndarray:
    """Return the smallest H, [N_MS, N_BS], that best explains these whitened samples."""
    listening, x = model.listening, hermitian(model.sending)
    shape = (listening.shape[2], x.shape[1])
    scale = np.linalg.norm(static_samples) or 1.0
    sounded = LinearOperator(
        (static_samples.size, shape[0] * shape[1]),
        matvec=lambda h: (listening @ h.reshape(shape) @ x).ravel(),
        rmatvec=lambda y: (
            (hermitian(listening) @ y.reshape(static_samples.shape) @ model.sending).sum(0).ravel()
        ),
        dtype=complex,
    )
    solution = lsqr(sounded, static_samples.ravel() / scale, atol=1e-9, btol=1e-9, iter_lim=100)[0]
    return scale * solution.reshape(shape)
