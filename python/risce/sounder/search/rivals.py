# SPDX-License-Identifier: GPL-3.0-or-later
"""A few rival paths, each fitted off the grid, with its evidence and its uncertainty.

Each rival is a row of the refiner's values with one path, and with time counted from the next
sounding. A dozen readings must settle nearly as many unknowns, so the fit has priors. Laplace's
approximation then gives the evidence and the covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from ...estimators.meter.levels import EXACT, constant_log_likelihood, log_likelihoods
from ...estimators.meter.meter import meter_of
from ...estimators.paths.refiner import DRIFT, FIRST_PATH, PER_PATH, STATIC, TURN, PathModel, Priors
from ...estimators.paths.wavefronts import SLOPES
from ...model.numerics import energy_of, single_phasors, squared
from .prior import Prior

# Where the path's parameters lie in a row.
GAIN, PHASES, SIZE = FIRST_PATH, FIRST_PATH + 2, FIRST_PATH + PER_PATH
_CURVATURES = PHASES + SLOPES
RATES = slice(DRIFT, TURN + 1)

# The priors, as an rms. In one sounding the gain may drift by 0.04 dB, and the common phase and the
# path's own by 2.3°, which at 5.5 GHz is a motion of 0.35 mm. A steady rival has none of that.
_DRIFTING_RATES, _STEADY_RATES = (0.005, 0.04, 0.04), (1e-5, 1e-5, 1e-5)
_DRIFTING_COST = 2.0  # in nats: one bench in eight is taken to drift
_LOBE = 1.0  # of a slope, within the lobe in which it started
_STATIC_OVER_GAIN = 30.0  # wide enough to count as flat
# No channel is exactly one path. Until the readings say otherwise, this share of its power is taken
# to be left over, with the weight of so many real numbers.
_LEFT_OVER, _LEFT_OVER_WEIGHT = 0.06, 2.0
_USUALLY_FITTED = 6.0  # parameters of the path that the readings settle, before that is known

_DRAWN_TO_ZERO = np.isin(np.arange(SIZE), [*range(DRIFT, TURN + 1), *range(_CURVATURES, SIZE)])
_RATE_PRECISIONS = np.array([_STEADY_RATES, _DRIFTING_RATES]) ** -2


class Rivals(NamedTuple):
    """One row for each rival."""

    values: np.ndarray  # [H, SIZE]
    drifting: np.ndarray
    evidence: np.ndarray  # in nats, against a steady static term alone
    covariance: np.ndarray  # [H, SIZE, SIZE]
    variance: np.ndarray  # of the noise in each real number
    residual: np.ndarray  # [H, real numbers], laid out as the refiner's
    leverage: np.ndarray  # how far each of those pulls its own prediction

    def take(self, rows: np.ndarray | int) -> "Rivals":
        return Rivals(*(part[rows] for part in self))


class Starts(NamedTuple):
    """The first two parts of ``Rivals``, and a guess at the noise's variance."""

    values: np.ndarray
    drifting: np.ndarray
    variance: np.ndarray


def rows_of(statics: np.ndarray, gains: np.ndarray, phases: np.ndarray) -> np.ndarray:
    values = np.zeros((len(phases), SIZE))
    set_complex(values, STATIC, statics)
    set_complex(values, GAIN, gains)
    values[:, PHASES:] = phases
    return values


def complex_at(values: np.ndarray, place: int) -> np.ndarray:
    return values[..., place] + 1j * values[..., place + 1]


def set_complex(values: np.ndarray, place: int, numbers: np.ndarray | complex) -> None:
    values[..., place], values[..., place + 1] = np.real(numbers), np.imag(numbers)


def drift_factors(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors of the whole level, and of the path alone, at these times: [rows, T]."""
    nepers, radians, turns = values[:, RATES].T[..., None] * times
    common = np.exp(nepers) * single_phasors(radians.astype(np.float32))
    return common, single_phasors(turns.astype(np.float32))


def advanced(values: np.ndarray, soundings: int) -> np.ndarray:
    """Return the same paths with time counted from that many soundings later."""
    common, turned = (factor[:, 0] for factor in drift_factors(values, np.array([soundings])))
    values = values.copy()
    set_complex(values, STATIC, complex_at(values, STATIC) * common)
    set_complex(values, GAIN, complex_at(values, GAIN) * common * turned)
    return values


class Data(NamedTuple):
    """The soundings to fit. ``sides`` is as in ``Levels``, and ``roots`` squared are weights."""

    patterns: np.ndarray
    times: np.ndarray
    readings: np.ndarray
    sides: np.ndarray
    roots: np.ndarray


class RivalFit:
    """Fits rivals to soundings. Inside, the readings have a swing of one."""

    def __init__(self, prior: Prior, data: Data, has_static: bool) -> None:
        patterns, times, readings, sides, roots = data
        self._prior, self._roots, meter = prior, roots, meter_of(readings)
        column = roots * has_static
        self._model = PathModel(patterns * roots[:, None], column, prior.grid.fronts.basis, times)
        self._sides = sides if sides.any() else None
        self._blur = -np.log(roots[sides == EXACT]).sum()  # what the weights cost in likelihood
        # From magnitudes one phase is arbitrary, so the static term stays real.
        self._statics = meter.parts if has_static else 0
        self._free = np.ones(SIZE, bool)
        self._free[self._statics : DRIFT] = False
        self._numbers = meter.parts * len(readings)
        swing = energy_of(readings - has_static * readings.mean()) + 1e-14 * energy_of(readings)
        self._unit = math.sqrt(swing / len(readings)) + 1e-100
        self._data = readings * roots / self._unit
        self._units = np.ones(SIZE)
        self._units[[STATIC, STATIC + 1, GAIN, GAIN + 1]] = self._unit

    def __call__(self, starts: Starts, steps: int) -> Rivals:
        values, drifting = starts.values / self._units, starts.drifting
        variance = starts.variance / self._unit**2
        precision = self._precision(squared(complex_at(values, GAIN)) + variance, drifting)
        priors = Priors(values * ~_DRAWN_TO_ZERO, precision * variance[:, None, None])
        model = self._model
        values, _ = model.refine_each(self._data, values, self._free, steps, priors, self._sides)
        return self._weighed(values, drifting)

    def _weighed(self, values: np.ndarray, drifting: np.ndarray) -> Rivals:
        errors, jacobian = self._model.linearise(self._data, values, self._free)
        residual, numbers = errors, self._numbers
        if self._sides is not None:  # a bound counts only where a rival oversteps it
            counts = self._sides * errors >= 0
            residual, jacobian, numbers = errors * counts, jacobian * counts[:, None], counts.sum(1)
        gain_powers, misfit = squared(complex_at(values, GAIN)), (residual**2).sum(axis=1)
        precision = self._precision(gain_powers + misfit / numbers, drifting)
        gram = jacobian @ jacobian.swapaxes(1, 2)
        padded = misfit + _LEFT_OVER_WEIGHT * _LEFT_OVER / 2 * gain_powers + 1e-12
        fitted = np.full(len(values), self._statics + _USUALLY_FITTED)
        for _ in range(2):  # the noise depends on how many parameters the readings settle
            variance = padded / (np.maximum(numbers - fitted, 0) + _LEFT_OVER_WEIGHT)
            normal = gram / variance[:, None, None] + precision
            covariance = np.linalg.inv(normal)
            fitted = SIZE - (covariance * precision).sum(axis=(1, 2))

        # The static term has a flat prior in both models, so its volume cancels.
        flat = np.log(len(self._data) / variance / precision[:, STATIC, STATIC])
        volume = np.linalg.slogdet(normal)[1] - np.linalg.slogdet(precision)[1]
        drawn = values * _DRAWN_TO_ZERO
        strain = (drawn[:, None] @ precision @ drawn[..., None])[:, 0, 0]
        strain += 1  # the gain lies one standard deviation out, by the choice of its prior
        evidence = self._over_constant(errors, variance)
        evidence += (self._statics * flat - volume - strain) / 2
        evidence += self._log_lobe_prior(values) - _DRIFTING_COST * drifting
        scales = self._units * self._free
        return Rivals(
            values=values * self._units,
            drifting=drifting,
            evidence=evidence,
            covariance=covariance * np.outer(scales, scales),
            variance=variance * self._unit**2,
            residual=residual * self._unit,
            leverage=(covariance @ jacobian * jacobian).sum(axis=1) / variance[:, None],
        )

    def _over_constant(self, errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return each rival's log-likelihood, less that of a constant level."""
        if self._sides is None:
            freedom, misfit = self._numbers - self._statics, (errors**2).sum(axis=1)
            ratio = len(self._data) / freedom / variance
            return (freedom * (np.log(ratio) + 1) - misfit / variance) / 2 - self._blur
        own = log_likelihoods(errors, self._sides, variance[:, None]).sum(axis=1)
        constant = constant_log_likelihood(self._data / self._roots, self._sides)
        return (
            own - self._blur - constant + np.log(variance) / 2
        )  # the static term takes up one reading

    def _precision(self, swings: np.ndarray, drifting: np.ndarray) -> np.ndarray:
        """A gain's prior is as wide as the gain itself, since no level is known beforehand."""
        diagonal, per_swing = np.zeros((len(swings), SIZE)), 1 / (swings[:, None] + 1e-12)
        diagonal[:, STATIC:DRIFT] = per_swing / _STATIC_OVER_GAIN**2
        diagonal[:, RATES] = _RATE_PRECISIONS[drifting.astype(int)]
        diagonal[:, GAIN:PHASES] = 2 * per_swing
        diagonal[:, PHASES:_CURVATURES] = _LOBE**-2
        precision = diagonal[:, :, None] * np.eye(SIZE)
        precision[:, _CURVATURES:, _CURVATURES:] = self._prior.curvature_precision
        return precision

    def _log_lobe_prior(self, values: np.ndarray) -> np.ndarray:
        """Return the log of the prior probability of the lobe that each rival lies in."""
        grid = self._prior.grid
        steps = grid.steps[grid.fronts.seen[:SLOPES]]
        cells_in_lobe = np.prod(math.sqrt(2 * math.pi) * _LOBE / steps)
        return np.log(self._prior.directions[grid.directions(values[:, PHASES:])] * cells_in_lobe)
