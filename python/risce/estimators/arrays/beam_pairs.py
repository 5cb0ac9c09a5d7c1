# SPDX-License-Identifier: GPL-3.0-or-later
"""The least-squares fit of several pairs of beams at once: Y_t = Σ_k g_tk u_tk v_tkᴴ + noise.

A pair is a departure angle and an arrival angle. Its gain is free in each block if it passes
through the surface, and static if it belongs to the direct channel. The gains have a closed form
(variable projection), which leaves two sines a pair.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ... import kernel
from ...model.numerics import energy_of, hermitian
from .plane_wave import MAX_STEPS, PlaneWave

_RIDGE = 1e-12  # relative: keeps the equations regular where a block or an array sees nothing
_FIRST_DAMPING = 1e-4  # of the Levenberg–Marquardt steps: small, as the starts are close


class PairsFit(NamedTuple):
    """Static gains have one row in place of T."""

    sines: np.ndarray  # [K, 2]: aod, aoa
    gains: np.ndarray  # [T, K]
    covariances: np.ndarray  # [T, K, K]: of each block's gains, over σ²
    residual: np.ndarray
    misfit: float  # the residual's energy


class BeamPairs:
    """Refines pairs of beams on whitened frames."""

    def __init__(self, model: PlaneWave) -> None:
        self._model = model
        slopes = model.slopes[:2]
        self._arrays = [(len(slope), float(slope[:2].max()) / (2 * np.pi)) for slope in slopes]
        self._longest_step = np.array([np.pi / (slope[-1] or 1.0) for slope in slopes])
        self._compiled = kernel.compiled and kernel.compiled.BeamPairs(
            model.listening, model.sending, slopes
        )

    def refine(
        self, y: np.ndarray, sines: np.ndarray, static: bool, enough: float, separation: float = 0.0
    ) -> PairsFit:
        """Take Levenberg–Marquardt steps on all sines.

        Args:
            enough: the share of the misfit that a step must promise to remove.
            separation: in beamwidths; no step brings two pairs closer.
        """
        if self._compiled:
            return PairsFit(*self._compiled.refine(y, sines, static, MAX_STEPS, enough, separation))
        fit, gradient, information = self.evaluate(y, sines, static)
        damping = _FIRST_DAMPING
        for _ in range(MAX_STEPS):
            ridge = damping * information.diagonal() + (_RIDGE * abs(information.trace()) or 1.0)
            step = np.linalg.solve(information + np.diag(ridge), gradient)
            if not step @ gradient > enough * fit.misfit:
                break
            sines = fit.sines + step.reshape(-1, 2).clip(-self._longest_step, self._longest_step)
            if all(self.distance(sines[:k], sines[k]) >= separation for k in range(1, len(sines))):
                trial = self.evaluate(y, sines, static)
                if trial[0].misfit < fit.misfit:
                    (fit, gradient, information), damping = trial, damping / 10
                    continue
            damping = max(10 * damping, damping**0.5)
        return fit

    def distance(self, pairs: Iterable[Sequence[float]], other: Sequence[float]) -> float:
        """Return how many beamwidths the nearest of some pairs lies from another."""
        (n_bs, bs_spacing), (n_ms, ms_spacing) = self._arrays
        return min(
            math.hypot(
                n_bs * math.remainder((aod - other[0]) * bs_spacing, 1),
                n_ms * math.remainder((aoa - other[1]) * ms_spacing, 1),
            )
            for aod, aoa in pairs
        )

    def evaluate(
        self, y: np.ndarray, sines: np.ndarray, static: bool
    ) -> tuple[PairsFit, np.ndarray, np.ndarray]:
        """Return the fit at these sines, with the halved gradient and the Gauss–Newton matrix."""
        model, count = self._model, len(sines)
        at_bs, at_ms = model.array_waves(sines)
        # The terms are each pair's samples, then their derivatives in the order of the sines.
        v = model.sending @ _columns(at_bs, 1j * model.slopes[0] * at_bs, at_bs)
        u = model.listening @ _columns(at_ms, at_ms, 1j * model.slopes[1] * at_ms)
        gram = (hermitian(u) @ u) * (hermitian(v) @ v).conj()
        correlation = np.sum(u.conj() * (y @ v), axis=1)[:, :, None]
        if static:
            gram, correlation = gram.sum(axis=0)[None], correlation.sum(axis=0)[None]
        ridge = _RIDGE * energy_of(u[:, :, 0]) * energy_of(v[:, :, 0]) / len(y) ** 2 or 1.0
        covariances = np.linalg.inv(gram[:, :count, :count] + ridge * np.eye(count))
        gains, cross = covariances @ correlation[:, :count], gram[:, count:, :count]
        by_sine = gains.repeat(2, axis=1).conj()
        gradient = (by_sine * (correlation[:, count:] - cross @ gains)).real.sum(axis=(0, 2))
        schur = gram[:, count:, count:] - cross @ covariances @ hermitian(cross)
        information = (by_sine * hermitian(by_sine) * schur).real.sum(axis=0)
        gains = gains[:, :, 0]
        residual = y - (u[:, :, :count] * gains[:, None]) @ hermitian(v[:, :, :count])
        fit = PairsFit(sines, gains, covariances, residual, energy_of(residual))
        return fit, gradient, information


def _columns(values: np.ndarray, by_aod: np.ndarray, by_aoa: np.ndarray) -> np.ndarray:
    derivatives = np.stack([by_aod, by_aoa], axis=1).reshape(-1, values.shape[1])
    return np.vstack([values, derivatives]).T
