# SPDX-License-Identifier: GPL-3.0-or-later
"""A few rival paths, each fitted off the grid, with its evidence and its uncertainty.

The model is reading = exp(drift τ) (static + gain exp(j turn τ) response(phases)), or its size,
where τ counts soundings from the next one. A dozen readings must settle nearly as many unknowns, so
unlike ``PathModel`` this fit has priors, and it works on all the rivals at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import kernel
from ...estimators.paths.wavefronts import SLOPES, TERMS
from ...model.numerics import energy_of, squared
from ..aperture import Aperture
from .grid import Grid

# Where each parameter lies in a row of values. The first three are complex, and take two places.
STATIC, DRIFT, GAIN, TURN, PHASES = 0, 2, 4, 6, 7
CURVATURES, SIZE = PHASES + SLOPES, PHASES + TERMS

# The rms in one sounding of the drift in nepers, the drift in radians, and the turn.
_STEADY, _DRIFTING = (1e-5, 1e-5, 1e-5), (0.005, 0.04, 0.04)
_DRIFTING_COST = 2.0  # in nats
_LOBE = 1.0  # the rms of a slope within one lobe
_LONGEST_STEP = 0.7  # radians rms across the surface
# No channel is exactly one path. Until readings say otherwise, this much of its power is left over.
_LEFT_OVER, _LEFT_OVER_WEIGHT = 0.06, 2.0

_DRAWN_TO_ZERO = np.isin(np.arange(SIZE), [DRIFT, DRIFT + 1, TURN, *range(CURVATURES, SIZE)])
_PRECISIONS, _PER_SWING = np.zeros((2, SIZE)), np.zeros(SIZE)
_PRECISIONS[:, [DRIFT, DRIFT + 1, TURN]] = np.array([_STEADY, _DRIFTING]) ** -2
_PRECISIONS[:, PHASES:CURVATURES] = _LOBE**-2
_PER_SWING[STATIC:DRIFT], _PER_SWING[GAIN:TURN] = 1e-3, 2.0


class Hypotheses(NamedTuple):
    """One row for each rival."""

    values: np.ndarray  # [H, SIZE]
    drifting: np.ndarray
    evidence: np.ndarray  # in nats, against a steady static term alone
    covariance: np.ndarray  # [H, SIZE, SIZE]
    variance: np.ndarray  # of the noise in each real number
    residual: np.ndarray  # [H, real numbers]
    jacobian: np.ndarray  # [H, SIZE, real numbers]

    def take(self, rows: np.ndarray) -> "Hypotheses":
        return Hypotheses(*(part[rows] for part in self))


def complex_at(values: np.ndarray, place: int) -> np.ndarray:
    return values.view(complex)[..., place // 2]


def set_complex(values: np.ndarray, place: int, numbers: np.ndarray | complex) -> None:
    values.view(complex)[..., place // 2] = numbers


def advanced(values: np.ndarray, soundings: int) -> np.ndarray:
    """Return the same paths with τ counted from that many soundings later."""
    values, common = values.copy(), np.exp(soundings * complex_at(values, DRIFT))
    turned = np.exp(1j * soundings * values[..., TURN])
    set_complex(values, STATIC, complex_at(values, STATIC) * common)
    set_complex(values, GAIN, complex_at(values, GAIN) * common * turned)
    return values


class PathFit:
    """Fits rivals to readings at the times τ. Real readings are magnitudes."""

    def __init__(
        self,
        aperture: Aperture,
        grid: Grid,
        centred: np.ndarray,
        times: np.ndarray,
        readings: np.ndarray,
    ) -> None:
        self._aperture, self._grid = aperture, grid
        self._centred, self._times, self._readings = centred, times, readings
        self._magnitudes = np.isrealobj(readings)
        self._parts = 1 if self._magnitudes else 2
        self._numbers = self._parts * len(readings)
        self._rounding = 1e-14 * energy_of(readings) / len(readings) + 1e-200

    def __call__(self, values: np.ndarray, drifting: np.ndarray, steps: int) -> Hypotheses:
        """Take Levenberg–Marquardt steps, and weigh each rival by Laplace's approximation."""
        gain_powers = squared(complex_at(values, GAIN))
        precision = self._prior_precision(gain_powers, drifting)
        # The noise's variance is per_misfit × misfit + least, with a guess at how much is fitted.
        per_misfit = 1 / (max(self._numbers - self._parts - 4, 0) + _LEFT_OVER_WEIGHT)
        least = per_misfit * _LEFT_OVER_WEIGHT * _LEFT_OVER / 2 * gain_powers + self._rounding
        if kernel.compiled:
            data = (
                self._centred,
                self._aperture.basis,
                self._times,
                self._readings,
                self._magnitudes,
            )
            found = kernel.compiled.descend_rivals(
                *data, values, precision, per_misfit, least, _LONGEST_STEP, steps
            )
        else:
            found = self._descend(values, precision, per_misfit, least, steps)
        return self._weighed(drifting, *found)

    def _descend(
        self,
        values: np.ndarray,
        precision: np.ndarray,
        per_misfit: float,
        least: np.ndarray,
        steps: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        residual, jacobian = self._linearise(values)
        reach = np.ones(len(values))
        for _ in range(steps):
            (pull, cost), misfit = self._pull(values, precision), (residual**2).sum(axis=1)
            variance = per_misfit * misfit + least
            normal = jacobian @ jacobian.swapaxes(1, 2) + precision * variance[:, None, None]
            gradient = jacobian @ residual[..., None] - (pull * variance[:, None])[..., None]
            step = np.linalg.solve(normal, gradient)[..., 0]
            length = np.linalg.norm(step[:, PHASES:], axis=1) + np.abs(
                step[:, DRIFT] * self._times[0]
            )
            trial = values + step * (reach / np.maximum(length / _LONGEST_STEP, 1))[:, None]
            trial_residual, trial_jacobian = self._linearise(trial)
            rise = ((trial_residual**2).sum(axis=1) - misfit) / variance
            better = rise + self._pull(trial, precision)[1] < cost
            values = np.where(better[:, None], trial, values)
            residual[better], jacobian[better] = trial_residual[better], trial_jacobian[better]
            reach[~better] /= 3
        return values, residual, jacobian

    def _weighed(
        self, drifting: np.ndarray, values: np.ndarray, residual: np.ndarray, jacobian: np.ndarray
    ) -> Hypotheses:
        gain_powers, misfit = squared(complex_at(values, GAIN)), (residual**2).sum(axis=1)
        precision = self._prior_precision(gain_powers + misfit / self._numbers, drifting)
        gram, fitted = jacobian @ jacobian.swapaxes(1, 2), np.full(len(values), self._parts + 6.0)
        padded = misfit + _LEFT_OVER_WEIGHT * _LEFT_OVER / 2 * gain_powers
        for _ in range(2):  # the noise depends on how many parameters the readings settle
            variance = (
                padded / (np.maximum(self._numbers - fitted, 0) + _LEFT_OVER_WEIGHT)
                + self._rounding
            )
            normal = gram / variance[:, None, None] + precision
            covariance = np.linalg.inv(normal)
            fitted = SIZE - (covariance * precision).sum(axis=(1, 2))

        freedom = self._numbers - self._parts
        spread = energy_of(self._readings - self._readings.mean())
        bare = spread / freedom + self._rounding
        likelihood = freedom * np.log(bare / variance) + spread / bare - misfit / variance
        # The static term has a flat prior here and in the bare model, so its volume cancels.
        volume = np.linalg.slogdet(normal)[1] - self._parts * np.log(len(self._readings) / variance)
        volume -= np.log(precision.diagonal(axis1=1, axis2=2)[:, self._parts : CURVATURES]).sum(
            axis=1
        )
        volume -= self._grid.curvature_volume
        axes = np.count_nonzero(self._aperture.spreads[:SLOPES])
        cells_in_lobe = (math.sqrt(2 * math.pi) * _LOBE) ** axes / self._grid.cell_area
        direction = np.log(self._grid.direction_prior(values[:, PHASES:]) * cells_in_lobe)
        evidence = (likelihood - volume - self._pull(values, precision)[1] - 1) / 2 + direction
        evidence -= _DRIFTING_COST * drifting
        return Hypotheses(values, drifting, evidence, covariance, variance, residual, jacobian)

    def _linearise(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        times, gains = self._times, complex_at(values, GAIN)[:, None]
        shapes = self._aperture.waves(values[:, PHASES:])[:, None] * self._aperture.factors
        responses = shapes.reshape(-1, shapes.shape[2]) @ self._centred.T
        common = np.exp(complex_at(values, DRIFT)[:, None] * times)
        turning = common * np.exp(1j * values[:, TURN, None] * times)
        responses = responses.reshape(len(values), 1 + TERMS, -1) * turning[:, None]
        path = gains * responses[:, 0]
        model = complex_at(values, STATIC)[:, None] * common + path

        jacobian = np.empty((len(values), SIZE, len(times)), complex)
        jacobian[:, STATIC], jacobian[:, DRIFT] = common, times * model
        jacobian[:, GAIN], jacobian[:, TURN] = responses[:, 0], 1j * times * path
        jacobian[:, 1:TURN:2] = 1j * jacobian[:, 0:TURN:2]
        jacobian[:, PHASES:] = (1j * gains[:, None]) * responses[:, 1:]
        if not self._magnitudes:
            return (self._readings - model).view(float), jacobian.view(float)
        sizes = np.abs(model)
        jacobian[:, STATIC + 1] = 0  # one phase is arbitrary, so the static term stays real
        back = model.conj() / (sizes + 1e-200)
        return self._readings - sizes, np.ascontiguousarray((jacobian * back[:, None]).real)

    def _prior_precision(self, swings: np.ndarray, drifting: np.ndarray) -> np.ndarray:
        """A gain's prior is as wide as the gain itself, since no level is known beforehand."""
        diagonal = _PRECISIONS[drifting.astype(int)] + _PER_SWING / (
            swings[:, None] + self._rounding
        )
        precision = diagonal[:, :, None] * np.eye(SIZE)
        precision[:, CURVATURES:, CURVATURES:] = self._grid.curvature_precision
        return precision

    @staticmethod
    def _pull(values: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the priors' gradient and cost. Only rates and curvatures are drawn to zero."""
        offsets = values * _DRAWN_TO_ZERO
        pull = (precision @ offsets[..., None])[..., 0]
        return pull, (pull * offsets).sum(axis=1)
