# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the readings that follow no model: hits by interference, and drop-outs.

The fit at one frequency, the fit over a band and the sounder all ask this file which readings are
suspect. They differ in how they settle it: a fit compares description lengths, and the sounder
measures again.
"""

import numpy as np

from ...model.numerics import squared, upper_median
from ..thresholds import MAX_OUTLIER_SHARE, OUTLIER_RATIOS
from .meter import meter_of

_DROP_OUT = 0.1  # of the median magnitude. Rayleigh fading falls so low once in 150 readings
_HARMLESS = 0.25  # of the swing's power. One reading with a smaller error cannot spoil a fit


def median_reading(readings: np.ndarray) -> complex | float:
    """Return the median, of the real and the imaginary parts each by itself."""
    real = _median(readings.real)
    return complex(real, _median(readings.imag)) if meter_of(readings).has_phase else real


def drop_outs(readings: np.ndarray, usable: np.ndarray, share: float = _DROP_OUT) -> np.ndarray:
    """Say which readings are so weak, beside the usable ones, that the meter may have missed."""
    magnitudes = np.abs(readings)
    return magnitudes < share * upper_median(magnitudes[usable])


def outlier_scores(errors: np.ndarray, harmless_power: float) -> np.ndarray:
    """Return each squared error over the limit past which it is suspect.

    The limit follows the median error, so that the outliers themselves do not raise it.
    """
    meter, powers = meter_of(errors), squared(errors)
    usual = upper_median(powers) / meter.median_error_power
    return powers / max(OUTLIER_RATIOS[meter.parts] * usual, harmless_power, 1e-300)


def outliers(errors: np.ndarray, swing_power: float) -> np.ndarray:
    """Return the indices of the errors that are far beyond the usual, and large enough to harm."""
    scores = outlier_scores(errors, _HARMLESS * swing_power)
    worst = scores.argsort()[len(scores) - int(MAX_OUTLIER_SHARE * len(scores)) :]
    return worst[scores[worst] > 1]


def _median(values: np.ndarray) -> float:
    """As ``np.median``, in a tenth of its time for a short array."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
