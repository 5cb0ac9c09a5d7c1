# SPDX-License-Identifier: GPL-3.0-or-later
"""A static term and several paths, fitted to one number for each sounding by least squares.

The model is m_t = static × s_t + Σ_l gain_l (ω_t · exp(j phases_l · basis)). The data are m_t with
noise, or |m_t| with noise when only the power was measured.
"""

from typing import NamedTuple

import numpy as np

from ... import kernel
from ...model.numerics import energy_of, squared, unit_phasors
from .wavefronts import SLOPES, TERMS

MAX_STEPS = 25
CONVERGED = 0.05  # of the misfit of one sounding
PER_PATH = 2 + TERMS
FREE = (
    np.arange(PER_PATH) < 2 + SLOPES,
    np.ones(PER_PATH, bool),
)  # in a plane path, in a curved one
_STATIC_FREE = np.ones(2, bool)


class Paths(NamedTuple):
    """The parameters as one real vector: the static term, then each path's gain and phases."""

    values: np.ndarray
    free: np.ndarray  # which of them the fit may move
    misfit: float = np.inf

    @classmethod
    def static_only(cls, static: complex, misfit: float) -> "Paths":
        return cls(np.array([static.real, static.imag]), _STATIC_FREE, misfit)

    def plus(self, gain: complex, phases: np.ndarray, curved: bool) -> "Paths":
        values = np.concatenate([self.values, [gain.real, gain.imag], phases])
        return Paths(values, np.concatenate([self.free, FREE[bool(curved)]]))

    def each_plus(self, gains: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Return a row of values for each further path."""
        rows = np.empty((len(phases), len(self.values) + PER_PATH))
        rows[:, :-PER_PATH], rows[:, -TERMS:] = self.values, phases
        rows[:, -PER_PATH], rows[:, 1 - PER_PATH] = gains.real, gains.imag
        return rows

    @property
    def static(self) -> complex:
        return complex(*self.values[:2])

    @property
    def gains(self) -> np.ndarray:
        return self.values[2::PER_PATH] + 1j * self.values[3::PER_PATH]

    @property
    def phases(self) -> np.ndarray:
        return self.values[2:].reshape(-1, PER_PATH)[:, 2:]

    @property
    def curved(self) -> np.ndarray:
        return self.free[1 + PER_PATH :: PER_PATH]


class Influence(NamedTuple):
    residual: np.ndarray
    leverage: np.ndarray  # how far each sounding pulls its own prediction
    variances: np.ndarray  # of each parameter


class PathModel:
    """Predicts and fits soundings.

    Args:
        patterns, static_column: ω_t and s_t, each times the square root of the sounding's weight.
            A column of zeros means that there is no static term.
        basis: as in ``Wavefronts``.
    """

    def __init__(self, patterns: np.ndarray, static_column: np.ndarray, basis: np.ndarray) -> None:
        self.patterns, self.static_column, self.basis = patterns, static_column, basis
        self._compiled = kernel.compiled and kernel.compiled.PathModel(
            patterns, static_column, basis
        )

    def static_only(self, data: np.ndarray) -> Paths:
        """Return the best fit with no path."""
        static = self.static_column @ data / len(data)
        residual = data - static * self.static_column
        return Paths.static_only(complex(static), energy_of(residual))

    def reflected(self, paths: Paths) -> np.ndarray:
        """Return each element's gain."""
        return paths.gains @ np.exp(1j * (paths.phases @ self.basis))

    def directions(self, paths: Paths) -> np.ndarray:
        """Return the shapes, [K, elements], in which the free parameters move the gains."""
        factors = np.vstack([np.ones(self.basis.shape[1]), self.basis])
        shapes = np.exp(1j * (paths.phases @ self.basis))[:, None] * factors
        return shapes[paths.free[2:].reshape(-1, PER_PATH)[:, 1:] & factors.any(axis=1)]

    def responses(self, phases: np.ndarray) -> np.ndarray:
        """Return each pattern's response to paths of unit gain, [paths, T], to single precision."""
        if self._compiled:
            return self._compiled.responses(phases)
        return np.exp(1j * (phases @ self.basis)) @ self.patterns.T

    def starts(self, residual: np.ndarray, paths: Paths, phases: np.ndarray) -> np.ndarray:
        """Return a row of values for each further path, with the gain that fits the residual."""
        if self._compiled:
            return self._compiled.starts(residual, paths.values, phases)
        responses = self.responses(phases)
        gains = responses.conj() @ residual / (squared(responses).sum(axis=1) + 1e-300)
        return paths.each_plus(gains, phases)

    def predict(self, paths: Paths) -> np.ndarray:
        return paths.static * self.static_column + self.patterns @ self.reflected(paths)

    def linearise(self, data: np.ndarray, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """Return the real residual and its Jacobian. Real ``data`` are taken as magnitudes."""
        waves = np.exp(1j * (paths.phases @ self.basis))
        gains = waves @ self.patterns.T
        slopes = (waves[:, None] * self.basis) @ self.patterns.T
        columns = np.concatenate(
            [gains[:, None], 1j * gains[:, None], 1j * paths.gains[:, None, None] * slopes], axis=1
        )
        static = [self.static_column, 1j * self.static_column]
        jacobian = np.vstack([*static, columns.reshape(-1, len(data))]).T * paths.free
        model = paths.static * self.static_column + paths.gains @ gains
        if np.isrealobj(data):
            return data - np.abs(model), (unit_phasors(model).conj()[:, None] * jacobian).real
        residual = data - model
        return np.concatenate([residual.real, residual.imag]), np.vstack(
            [jacobian.real, jacobian.imag]
        )

    def influence(self, data: np.ndarray, paths: Paths) -> Influence:
        """Return what the fit leaves, and how it depends on each sounding."""
        if self._compiled:
            residual, leverage, variances = self._compiled.influence(
                data, data.dtype.kind == "f", paths.values, paths.curved
            )
        else:
            residual, jacobian = self.linearise(data, paths)
            normal = jacobian.T @ jacobian
            inverse = np.linalg.inv(normal + 1e-12 * (normal.trace() or 1.0) * np.eye(len(normal)))
            leverage = np.sum(jacobian @ inverse * jacobian, axis=1)
            variances = inverse.diagonal() * paths.free
        count = len(data)
        variances *= paths.misfit / max(len(residual) - leverage.sum(), 0.5)
        if len(residual) > count:
            residual = residual[:count] + 1j * residual[count:]
            leverage = (leverage[:count] + leverage[count:]) / 2
        return Influence(residual, leverage, variances)

    def refine(self, data: np.ndarray, paths: Paths, steps: int = MAX_STEPS) -> Paths:
        """Descend to the nearest minimum of the misfit, by Levenberg–Marquardt steps."""
        values, misfits = self.refine_each(data, paths.values[None], paths.free, steps)
        return Paths(values[0], paths.free, float(misfits[0]))

    def refine_each(
        self, data: np.ndarray, starts: np.ndarray, free: np.ndarray, steps: int = MAX_STEPS
    ) -> tuple[np.ndarray, np.ndarray]:
        """Refine from each row of values. Return the values that they lead to, and the misfits."""
        if self._compiled:
            curved = free[1 + PER_PATH :: PER_PATH]
            return self._compiled.refine(
                data, data.dtype.kind == "f", starts, curved, steps, CONVERGED
            )
        fits = [self._descend(data, Paths(start, free), steps) for start in starts]
        return np.array([fit.values for fit in fits]), np.array([fit.misfit for fit in fits])

    def _descend(self, data: np.ndarray, paths: Paths, steps: int) -> Paths:
        residual, jacobian = self.linearise(data, paths)
        misfit, damping = residual @ residual, 1e-3
        rounding = 1e-24 * energy_of(data)
        for _ in range(steps):
            normal, gradient = jacobian.T @ jacobian, residual @ jacobian
            ridge = damping * normal.diagonal() + 1e-12 * (normal.trace() or 1.0)
            step = np.linalg.solve(normal + np.diag(ridge), gradient)
            if step @ gradient <= max(CONVERGED * misfit / len(residual), rounding):
                break
            trial = paths._replace(values=paths.values + step)
            trial_residual, trial_jacobian = self.linearise(data, trial)
            if trial_residual @ trial_residual < misfit:
                paths, residual, jacobian = trial, trial_residual, trial_jacobian
                misfit, damping = residual @ residual, damping / 5
            else:
                damping = max(10 * damping, 0.1)
        return paths._replace(misfit=float(misfit))
