# SPDX-License-Identifier: GPL-3.0-or-later
"""What one path leaves over: whether it is noise, and its fit by ``joint`` if it is not."""

import math

import numpy as np
from scipy import special

from ...estimators.result import Result
from ...estimators.sounding import Sounding
from ...estimators.surface.joint import JointSingle
from ...model.numerics import decibels, energy_of
from ..aperture import Aperture
from ..estimate import FITTED_VARIANCE, Estimate
from ..history import History
from .grid import Grid

_TOLERANCE_DB = 0.25  # a loss that is not worth more soundings
_TOLERANCE_PER_SOUNDING_DB = 0.003  # the longer it has taken, the less each further one gains


def loss_db(estimate: Estimate, missed_power: float) -> float:
    """Return what a pattern loses because the estimate misses some of the swing.

    The best pattern gathers the mean size of the elements' gains, here that of a Rice distribution.
    """
    ratio = max(missed_power, 0) * len(estimate.cascade) / energy_of(estimate.cascade)
    return decibels(1 + ratio * (0.5 + np.pi / 4 * ratio) / (1 + ratio))


def worth_pursuing(loss: float, soundings: int) -> bool:
    return loss > _TOLERANCE_DB + _TOLERANCE_PER_SOUNDING_DB * soundings


def repeat_noise(history: History, magnitudes: bool) -> tuple[float, int]:
    """Return the noise power that repeated patterns show, and how many real numbers show it."""
    pairs = [pair for pair in history.repeats if history.usable[list(pair)].all()]
    if not pairs:
        return math.inf, 0
    readings = history.column(magnitudes)[np.array(pairs)]
    numbers = len(pairs) * (1 if magnitudes else 2)
    return energy_of(np.diff(readings)) / numbers, numbers


def chance_of_noise(estimate: Estimate, history: History) -> float:
    """Return how often repeats would agree so well if all that is left over were noise (F-test)."""
    noise_power, numbers = repeat_noise(history, estimate.magnitudes)
    if not numbers:
        return 1.0
    fitted = history.usable.sum() * (1 if estimate.magnitudes else 2)
    return float(special.fdtr(numbers, fitted, noise_power / estimate.noise_power))


def missed_power(estimate: Estimate, history: History, first: int) -> float:
    """Return the swing that an estimate fails to predict in the soundings from ``first`` on.

    They came after it was fitted, so unlike its own residual this cannot be too hopeful. Whatever
    noise may well account for is taken off.
    """
    indices, readings = history.used(estimate.magnitudes)
    predicted = estimate.static + history.centred[indices[indices >= first]] @ estimate.cascade
    errors = readings[indices >= first] - (np.abs(predicted) if estimate.magnitudes else predicted)
    noise_power, numbers = repeat_noise(history, estimate.magnitudes)
    if len(errors) < 2 or not numbers:
        return 0.0
    power = float(errors.var(ddof=1)) * (2 if estimate.magnitudes else 1)
    return power - noise_power * (1 + math.sqrt(2 / numbers))


def fit_jointly(aperture: Aperture, history: History, magnitudes: bool) -> Result | None:
    """Fit paths and scattering to the usable soundings."""
    omega, usable = (
        aperture.coefficients(np.array(history.patterns)),
        history.usable[: len(history)],
    )
    readings = np.where(usable, history.readings[: len(history)], np.nan).reshape(-1, 1, 1)
    if (omega == omega[0]).all() or not readings[usable].any():
        return None
    joint = JointSingle(Sounding(omega, surface=aperture.surface))
    result = joint.from_magnitudes(np.abs(readings)) if magnitudes else joint(readings)
    result.warnings = []  # they are doubts about a pattern that has not been tried
    return result


def as_estimate(
    aperture: Aperture, grid: Grid, result: Result | None, magnitudes: bool
) -> Estimate | None:
    if result is None or result.cascade is None or result.static is None:
        return None
    cascade, static = aperture.from_physical(result.cascade, result.static)
    gain, phases = grid.strongest_path(cascade)
    # The fit's own residual is too small where it has nearly as many unknowns as readings.
    held_out = 10 ** ((result.holdout_db or 0) / 10) * energy_of(cascade) / len(cascade)
    return Estimate(
        static=static,
        cascade=cascade,
        gain=gain,
        phases=phases,
        variances=FITTED_VARIANCE * (aperture.spreads > 0),
        noise_power=max(result.noise_power or 0, min(held_out, 4 * (result.noise_power or 0))),
        magnitudes=magnitudes,
        fitted=result,
    )
