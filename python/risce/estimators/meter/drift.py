# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds slow drift, by comparing readings with what a model predicts of them.

Readings are [T] or [T, K], in time order. A receiver's gain and phase act on all of a reading, and
alike at every frequency. A static path that changes adds an offset, which is different at each.
Both are polynomials in time.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.numerics import energy_of, squared
from ..thresholds import DRIFT_COST, DRIFT_TERM_COST
from .meter import meter_of

# A polynomial with more terms would begin to follow what the patterns do.
_MAX_DEGREE, _SOUNDINGS_PER_TERM = 5, 8
_HARMLESS = 0.003  # of the swing's power: what less drift does to a pattern is about 0.01 dB
_DEEPEST_FADE = 0.3  # of the greatest gain. Dividing by less would amplify the noise
_PADDING = 8  # of the FFT that finds a carrier offset, to within a sixteenth of a turn a frame


class Drift(NamedTuple):
    """readings = gain × steady readings + offset. They are 1 and 0 at the last sounding, because
    the pattern is wanted for the channel as it is at the end."""

    gain: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0
    terms: int = 0

    def undo(self, readings: np.ndarray) -> np.ndarray:
        return (readings - self.offset) / self.gain if self.terms else readings

    @property
    def cost(self) -> float:
        """How much better it must make a frame fit, in nats."""
        return DRIFT_COST + DRIFT_TERM_COST * self.terms if self.terms else 0.0


def find_drift(
    readings: np.ndarray, predicted: np.ndarray, present: np.ndarray, swing_power: float
) -> Drift:
    """Return the drift that best explains how the ``present`` readings depart from a prediction.

    ``swing_power`` is that of the prediction. It is zero where there is no model yet.
    """
    shape, count = readings.shape, len(readings)
    present, residual = present.reshape(count, -1), ((readings - predicted) * present)
    residual, kept = residual.reshape(count, -1), present.any(axis=1)
    degree = min(_MAX_DEGREE, int(kept.sum()) // _SOUNDINGS_PER_TERM)
    misfit, harmless = energy_of(residual), _HARMLESS * swing_power * residual.size
    if not degree or misfit <= harmless:
        return Drift()
    # Echoes that the model lacks are alike at all frequencies, so a sweep counts as one reading.
    numbers = meter_of(readings).share * kept.sum()

    def cost(left: float, drift: Drift) -> float:
        return numbers * np.log(max(left, 1e-7 * misfit) / misfit) + drift.cost

    trends = polynomials(kept.tobytes(), degree)
    weights = trends.T @ residual
    lefts = misfit - squared(weights).sum(axis=1).cumsum()
    found = [
        (lefts[terms], Drift(1.0, _from_last(trends, weights, terms).reshape(shape), terms))
        for terms in range(1, degree + 1)
    ]
    if swing_power and min(cost(*each) for each in found) > DRIFT_COST:
        return Drift()  # a drift of the gain would show as an offset too, if less clearly
    found += _gain_drifts(readings * present.reshape(shape), predicted, present, trends)
    worthwhile = [(left, drift) for left, drift in found if misfit - left > harmless]
    return min([(misfit, Drift()), *worthwhile], key=lambda each: cost(*each))[1]


@lru_cache(maxsize=8)
def polynomials(kept_bytes: bytes, degree: int) -> np.ndarray:
    """Return columns of rising degree, [T, 1 + degree], orthonormal over the kept soundings."""
    kept = np.frombuffer(kept_bytes, bool)
    powers = np.vander(np.linspace(-1, 1, len(kept)), degree + 1, increasing=True)
    return powers @ np.linalg.inv(np.linalg.qr(powers[kept], mode="r"))


def _from_last(trends: np.ndarray, weights: np.ndarray, degree: int) -> np.ndarray:
    return (trends[:, 1 : degree + 1] - trends[-1, 1 : degree + 1]) @ weights[1 : degree + 1]


def _gain_drifts(
    readings: np.ndarray, predicted: np.ndarray, present: np.ndarray, trends: np.ndarray
) -> list[tuple[float, Drift]]:
    """Fit readings = gain × predicted for each degree. Return each misfit with its drift."""
    count, expected = len(readings), predicted.reshape(present.shape) * present
    rows = readings.reshape(present.shape).astype(np.result_type(readings, float))
    products, powers = (rows * expected.conj()).sum(axis=1), squared(expected).sum(axis=1)
    # A carrier offset turns the phase further than a polynomial can follow, so it comes out first.
    turns = 0.0
    if meter_of(readings).has_phase:
        spectrum = np.abs(np.fft.fft(products, _PADDING * count))
        turns = np.fft.fftfreq(_PADDING * count, 1.0)[spectrum.argmax()]
    carrier = np.exp(2j * np.pi * turns * np.arange(count)) if turns else np.ones(count)
    normal, along = (trends.T * powers) @ trends, trends.T @ (products * carrier.conj())
    normal += (1e-12 * normal.trace() + 1e-300) * np.eye(len(normal))
    found = []
    for size in range(1 if turns else 2, len(normal) + 1):
        gain = carrier * (trends[:, :size] @ np.linalg.solve(normal[:size, :size], along[:size]))
        if np.abs(gain).min() > _DEEPEST_FADE * np.abs(gain).max():
            left = energy_of(rows - gain[:, None] * expected)
            gain = (gain / gain[-1]).reshape(count, *[1] * (readings.ndim - 1))
            found.append((left, Drift(gain, 0.0, size - 1 + bool(turns))))
    return found
