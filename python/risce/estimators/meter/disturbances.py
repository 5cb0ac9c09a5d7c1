# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds wild readings and slow drift, by comparing a frame with what a model predicts of it.

The samples are complex, or real magnitudes. Their order is that of time.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.numerics import energy_of, squared, upper_median
from ..thresholds import DRIFT_COST, DRIFT_TERM_COST, MAX_OUTLIER_SHARE, OUTLIER_RATIOS

_DROP_OUT = 0.1  # of the median magnitude
_MAX_DEGREE = 5
_SOUNDINGS_PER_TERM = 8
# As shares of the swing's power. A smaller residual or drift cannot spoil a fit.
_HARMLESS_RESIDUAL, _HARMLESS_DRIFT = 0.25, 0.003
_MEDIAN_POWERS = {2: math.log(2), 1: 0.455}  # of complex and of real Gaussian noise, over its mean


class Drift(NamedTuple):
    """samples = gain × steady samples + offset, where both change slowly from 1 and 0."""

    gain: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0
    terms: int = 0

    def undo(self, samples: np.ndarray) -> np.ndarray:
        return (samples - self.offset) / self.gain if self.terms else samples

    @property
    def cost(self) -> float:
        """In nats: how much better it must make a frame fit."""
        return DRIFT_COST + DRIFT_TERM_COST * self.terms if self.terms else 0.0


def parts(samples: np.ndarray) -> int:
    """Return how many real numbers a sample is."""
    return 2 if samples.dtype.kind == "c" else 1


def centre(samples: np.ndarray) -> complex | float:
    """Return the median, of each part by itself."""
    real = float(np.median(samples.real))
    return complex(real, np.median(samples.imag)) if parts(samples) == 2 else real


def drop_outs(samples: np.ndarray, usable: np.ndarray, share: float = _DROP_OUT) -> np.ndarray:
    """Return which samples are so weak that the meter may have heard nothing."""
    magnitudes = np.abs(samples)
    return magnitudes < share * upper_median(magnitudes[usable])


def wild(residuals: np.ndarray, swing_power: float) -> np.ndarray:
    """Return the indices of residuals that are far beyond the usual, and large enough to harm."""
    powers, count = squared(residuals), len(residuals)
    if powers.max() <= _HARMLESS_RESIDUAL * swing_power:
        return np.zeros(0, int)
    order = powers.argsort()
    usual = powers[order[count // 2]] / _MEDIAN_POWERS[parts(residuals)]
    limit = max(OUTLIER_RATIOS[parts(residuals)] * usual, _HARMLESS_RESIDUAL * swing_power)
    worst = order[count - int(MAX_OUTLIER_SHARE * count) :]
    return worst[powers[worst] > limit]


def find_drift(
    samples: np.ndarray, predicted: np.ndarray, kept: np.ndarray, swing_power: float
) -> Drift:
    """Return the drift that best explains how the kept samples depart from the prediction.

    A receiver's gain and phase act on all of a sample, and a static path's on its own part alone.
    """
    degree = min(_MAX_DEGREE, int(kept.sum()) // _SOUNDINGS_PER_TERM)
    before = energy_of((samples - predicted)[kept])
    harmless = _HARMLESS_DRIFT * swing_power * len(samples)
    if not degree or before <= harmless:
        return Drift()
    shapes = _polynomials(len(samples), degree)
    if swing_power and not _may_drift((samples - predicted) * kept, shapes):
        return Drift()
    found = _gain_drifts(samples, predicted, kept, shapes)
    if parts(samples) == 2:
        fits = _nested_fits(shapes, samples - predicted, kept, np.ones(len(samples)))
        # The pattern is wanted for the static path as it is at the end.
        found += [(left, Drift(1.0, curve - curve[-1], terms)) for terms, curve, left in fits]
    weight = parts(samples) / 2 * kept.sum()
    found = [(left, drift) for left, drift in found if drift.terms and before - left > harmless]
    return min(
        [(before, Drift()), *found],
        key=lambda each: weight * math.log(each[0] + 1e-20 * before) + each[1].cost,
    )[1]


def _may_drift(residual: np.ndarray, shapes: np.ndarray) -> bool:
    """A quick look that spares most frames the fits."""
    shares = squared(residual @ shapes[:, 1:]).cumsum() / energy_of(residual)
    gains = -parts(residual) / 2 * len(residual) * np.log1p(-np.minimum(shares, 1 - 1e-12))
    return bool((gains > DRIFT_TERM_COST * np.arange(1, shapes.shape[1])).any())


def _gain_drifts(
    samples: np.ndarray, predicted: np.ndarray, kept: np.ndarray, shapes: np.ndarray
) -> list[tuple[float, Drift]]:
    """A carrier offset turns the phase further than a polynomial can follow, so it comes first."""
    turning, count = np.ones(len(samples)), len(samples)
    if parts(samples) == 2:
        spectrum = np.fft.fft(np.where(kept, samples * predicted.conj(), 0), 8 * count)
        turns = np.fft.fftfreq(8 * count, 1.0)[np.abs(spectrum).argmax()]
        turning = np.exp(2j * np.pi * turns * np.arange(count)) if turns else turning
    found = []
    for terms, curve, left in _nested_fits(shapes, samples, kept, predicted * turning):
        gain = curve * turning
        if np.abs(gain).min() > 0.3 * np.abs(gain).max():  # a deeper fade is no slow drift
            found.append((left, Drift(gain / gain[-1], 0.0, terms + np.iscomplexobj(turning))))
    return found


def _nested_fits(
    shapes: np.ndarray, values: np.ndarray, kept: np.ndarray, carrier: np.ndarray
) -> list[tuple[int, np.ndarray, float]]:
    """Fit values = carrier × a polynomial. Return (degree, polynomial, misfit) for each degree."""
    fits, columns = [], (carrier[:, None] * shapes)[kept]
    for degree in range(shapes.shape[1]):
        weights = np.linalg.lstsq(columns[:, : degree + 1], values[kept], rcond=None)[0]
        left = energy_of(values[kept] - columns[:, : degree + 1] @ weights)
        fits.append((degree, shapes[:, : degree + 1] @ weights, left))
    return fits


@lru_cache(maxsize=8)
def _polynomials(count: int, degree: int) -> np.ndarray:
    """Return orthonormal columns of rising degree."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), degree + 1, increasing=True))[0]
