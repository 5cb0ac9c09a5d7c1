# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides whether what one path leaves over is noise, or echoes that are worth more soundings."""

import numpy as np
from scipy import special

from ...estimators.goal import Trial
from ...estimators.meter.meter import Meter
from ..aperture import Aperture
from ..estimate import Answer
from .history import History

# A loss is worth more soundings while it exceeds a tolerance. That begins at the first number, and
# grows by the second with each sounding, since each gains less than the last, up to the third.
_TOLERANCE_DB, _PER_SOUNDING_DB, _MOST_TOLERANCE_DB = 0.25, 0.003, 0.5
_FIRST_ROUND_DB = 0.15  # more is needed to begin, as that doubles the soundings of a good link
# Repeats go on measuring the noise, which the first few may have understated, until they hold so
# many real numbers. It is then known to within a third.
_REPEAT_EVERY, _ENOUGH = 5, 16
_SURPRISING = 7.0  # deviations. In a room, 97% of beams fall short by less
# From so many soundings for each element, this share of the elements keeps the answer's state.
_MANY, _KEPT_SHARE = 0.75, 0.35


def worth_pursuing(loss_db: float, soundings: int, elements: int) -> bool:
    if soundings > elements:
        # Each element's own gain is now being fitted, and that converges quickly.
        return loss_db > _TOLERANCE_DB
    return loss_db > min(_TOLERANCE_DB + _PER_SOUNDING_DB * soundings, _MOST_TOLERANCE_DB)


def worth_beginning(loss_db: float, soundings: int, elements: int) -> bool:
    return worth_pursuing(loss_db - _FIRST_ROUND_DB, soundings, elements)


def chance_of_noise(left_over: float, meter: Meter, history: History) -> float:
    """Return how often repeats would agree so well if this power were all noise: an F-test."""
    noise_power, numbers = history.repeat_noise(meter)
    if not numbers:
        return 1.0
    return float(special.fdtr(numbers, meter.parts * history.usable.sum(), noise_power / left_over))


def shown_by(trial: Trial) -> bool:
    """Say whether a pattern fell short of its prediction by far more than the fit's own errors.

    A path can fit a dozen readings of pure scattering closely. The trial's is the first that it had
    no part in.
    """
    return trial.predicted - trial.measured > _SURPRISING * trial.deviation


def probe(
    aperture: Aperture, history: History, answer: Answer, rng: np.random.Generator
) -> np.ndarray:
    """Return the next pattern with which to measure echoes.

    Random patterns show a few more paths best. Once the soundings are many beside the elements,
    the fit is of each element's own gain. Part of the answer's beam is then kept as a strong
    reference, beside which a magnitude shows just the part of each gain that would add to it.
    """
    count, elements = len(history), aperture.surface.elements
    if count % _REPEAT_EVERY == 0 and history.repeat_noise(answer.estimate.meter)[1] < _ENOUGH:
        return history.patterns[rng.integers(count)]
    pattern = aperture.random(rng)
    if count < _MANY * elements:
        return pattern
    return np.where(rng.uniform(size=elements) < _KEPT_SHARE, answer.pattern, pattern)
