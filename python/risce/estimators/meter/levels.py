# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a meter's reports into what is known of each pattern's level.

A meter rounds, hears nothing below its floor, and reads no higher than its ceiling. A report at
either end is only a bound on the level: in statistics, it is censored. All three are found from
the reports themselves.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .response import DB_PER_NEPER, IMMEDIATE, MOST_LATE, Response, shifted

AT_MOST, EXACT, AT_LEAST = -1, 0, 1

_FINEST_STEP_DB, _RESOLUTION_DB = 0.05, 0.01  # a finer step than the first does no harm
_OFF_STEP_DB = 2e-4  # what single precision may add to a report
_LEAST_FOR_COARSE_STEP = 8  # different reports. Fewer can all be even numbers by chance
_LEAST_ERROR_DB = 0.02  # keeps the undoing of a mean well posed where nothing is rounded
_LEAST_AT_CEILING = 3  # different patterns with the highest report. Two often round alike
_SATURATED = 1.2  # 1.6 dB, which is more than rounding and a prediction's error explain
_NEWTON_STEPS = 6  # the likelihood is concave, and a few tenths of a nat are near enough
_LEAST_DEVIATION = (
    0.03  # of the level: a prior, as one report at a bound would give no noise at all
)


class Scale(NamedTuple):
    """The reports that a meter can give. The floor and the ceiling are magnitudes."""

    step_db: float = 0.0
    floor: float = 0.0
    ceiling: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return self.floor > 0 or self.ceiling < math.inf

    def clip(self, sizes: np.ndarray) -> np.ndarray:
        return np.clip(sizes, self.floor, self.ceiling)

    def borne_out_by(self, predicted: float) -> "Scale":
        """Drop the ceiling unless a level was predicted well above it, since ties do occur."""
        return self if predicted > _SATURATED * self.ceiling else self._replace(ceiling=math.inf)

    def findings(self) -> Iterator[str]:
        """Yield a sentence for each limit of the meter."""
        if self.step_db:
            yield f"The readings are rounded to steps of {self.step_db:g} dB."
        if self.floor:
            yield f"Nothing is heard below about {20 * math.log10(self.floor):.0f} dB."
        if self.ceiling < math.inf:
            yield f"The readings go no higher than {20 * math.log10(self.ceiling):.0f} dB."


class FoundMeter(NamedTuple):
    """All that has been found of a meter. The default is an ideal one."""

    scale: Scale = Scale()
    response: Response = IMMEDIATE

    def findings(self) -> list[str]:
        return [*self.scale.findings(), *self.response.findings()]


class Levels(NamedTuple):
    """One entry for each pattern.

    Attributes:
        sizes: its magnitude, or the bound on it. NaN is unknown.
        sides: AT_MOST where nothing was heard, AT_LEAST at the ceiling, and otherwise EXACT.
        errors: the standard error that rounding leaves in the magnitude.
        log_slopes: as in ``Undone``.
    """

    sizes: np.ndarray
    sides: np.ndarray
    errors: np.ndarray
    log_slopes: np.ndarray
    scale: Scale

    def take(self, which: np.ndarray | slice) -> "Levels":
        parts = self.sizes, self.sides, self.errors, self.log_slopes
        sizes, sides, errors, log_slopes = (part[which] for part in parts)
        return Levels(sizes, sides, errors, log_slopes, self.scale)

    def bare_log_likelihood(self, wait: int) -> float:
        """Return that of the reports, if the levels followed no path.

        So that responses can be compared, it leaves out the first reports, which a late meter
        makes of no pattern, and counts each unknown level as an average one.
        """
        some = self.take(slice(MOST_LATE - wait, len(self.sizes) - wait))
        if not len((known := some.take(np.isfinite(some.sizes))).sizes):
            return 0.0
        own = constant_log_likelihood(known.sizes, known.sides) + known.log_slopes.sum()
        return float(own) * len(some.sizes) / len(known.sizes)


def levels_of(told: np.ndarray, groups: np.ndarray, response: Response) -> Levels:
    """Undo the meter, given its reports in time order: zero for silence, and NaN for a lost one.

    ``groups`` has the same number wherever the pattern was the same.
    """
    reports = response.magnitudes(told)
    heard = reports[reports > 0]
    step_db = step_of(heard)
    error_db = max(step_db / math.sqrt(12), _LEAST_ERROR_DB * response.mixes)
    sizes, errors, log_slopes = response.undo(np.where(reports > 0, reports, np.nan), error_db)
    log_slopes = log_slopes + shifted(response.log_mistake_slopes(told), response.wait, 0.0)
    own = shifted(reports, response.wait, math.nan)
    sides, scale = np.zeros(len(told), int), Scale(step_db)
    if (silent := own == 0).any():
        # The floor lies somewhat below the weakest report. Until there is one, any unit will do.
        scale = scale._replace(floor=float(heard.min()) if len(heard) else 1.0)
        sides[silent], sizes[silent], errors[silent] = AT_MOST, scale.floor, 0.0
    # A mean creeps up to any level, and so repeats its highest report without a ceiling.
    if len(heard) and heard.max() > heard.min() and not response.mixes:
        highest = own == heard.max()
        if len(set(groups[highest].tolist())) >= _LEAST_AT_CEILING:
            scale = scale._replace(ceiling=float(heard.max()))
            sides[highest], sizes[highest], errors[highest] = AT_LEAST, scale.ceiling, 0.0
    return Levels(sizes, sides, errors, np.where(sides, 0.0, log_slopes), scale)


def step_of(heard: np.ndarray) -> float:
    """Return the step in dB that all the magnitudes are rounded to, or zero if there is none."""
    if not len(heard):
        return 0.0
    counts = DB_PER_NEPER * np.log(heard / heard[0]) / _RESOLUTION_DB
    whole = np.rint(counts).astype(int)
    if np.abs(counts - whole).max() > _OFF_STEP_DB / _RESOLUTION_DB:
        return 0.0
    if len(set(whole.tolist())) < _LEAST_FOR_COARSE_STEP and whole.any():
        whole = np.append(whole, round(1 / _RESOLUTION_DB))
    step_db = round(int(np.gcd.reduce(whole)) * _RESOLUTION_DB, 2)
    return step_db if step_db >= _FINEST_STEP_DB else 0.0


def log_likelihoods(errors: np.ndarray, sides: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the log-likelihood of each report less its prediction, in Gaussian noise.

    For a bound, it is the chance of lying beyond it. This is the Tobit model.
    """
    scores = errors / np.sqrt(variance)
    exact = -0.5 * (scores**2 + np.log(2 * np.pi * variance))
    return np.where(sides == EXACT, exact, log_ndtr(-sides * scores)) if sides.any() else exact


def constant_log_likelihood(sizes: np.ndarray, sides: np.ndarray) -> float:
    """Return that of the magnitudes, for the one level and noise that explain them best."""
    if not sides.any():
        errors = sizes - sizes.mean()
        variance = np.mean(errors**2) + (1e-7 * sizes.max()) ** 2 + 1e-200
        return float(log_likelihoods(errors, sides, variance).sum())
    if (sides == sides[0]).all():
        return 0.0  # a level far beyond the bound explains them all
    # Newton's method in (level, 1) / deviation, in which the likelihood is concave (Olsen, 1978).
    unit, exact = float(sizes.mean()), sides == EXACT
    slopes = np.array([-np.ones(len(sizes)), sizes / unit])
    point = np.array([1.0, 1.0]) / (sizes.std() / unit + _LEAST_DEVIATION)
    for _ in range(_NEWTON_STEPS):
        scores = point @ slopes
        beyond = sides * scores
        mills = np.exp(-0.5 * beyond**2 - log_ndtr(-beyond)) / math.sqrt(2 * math.pi)
        gradient = -slopes @ np.where(exact, scores, sides * mills)
        curvature = slopes * np.where(exact, 1, mills * (mills - beyond)) @ slopes.T
        gradient[1] += (1 + exact.sum()) / point[1] - _LEAST_DEVIATION**2 * point[1]
        curvature[1, 1] += (1 + exact.sum()) / point[1] ** 2 + _LEAST_DEVIATION**2
        step = np.linalg.solve(curvature + 1e-9 * np.eye(2), gradient)
        point += step / max(1, -2 * step[1] / point[1])  # the deviation stays positive
    deviation = unit / point[1]
    return float(log_likelihoods(point @ slopes * deviation, sides, deviation**2).sum())
