# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds what would spoil a wideband fit: wild points and packets, noisy subcarriers, and drift.

Values are [T, K], complex or real magnitudes, and zero wherever ``present`` is False.
"""

from functools import lru_cache

import numpy as np

from ....model.numerics import energy_of, squared
from ...meter.disturbances import drop_outs, parts, wild
from ...thresholds import (
    BAND_DRIFT_RATIOS,
    MAX_OUTLIER_SHARE,
    NOISY_SUBCARRIER_RATIO,
    WILD_POINT_RATIO,
)
from ..codebook_traits import CodebookTraits

_MAX_DEGREE, _SOUNDINGS_PER_TERM = 4, 8
_HARMLESS_DRIFT = 0.003  # of the swing's power
_LEAST_POINTS = 8  # in a packet, for a median over them to show which are wild


def mean_over(values: np.ndarray, present: np.ndarray, axis: int) -> np.ndarray:
    if np.count_nonzero(present) == present.size:
        return values.sum(axis=axis) / present.shape[axis]
    return values.sum(axis=axis) / np.maximum(present.sum(axis=axis, dtype=np.float32), 1)


def centred(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Remove each subcarrier's mean, and with it the static path."""
    return (values - mean_over(values, present, 0)) * present


def median_over(values: np.ndarray, present: np.ndarray, axis: int) -> np.ndarray:
    """Return the upper median of real values, or zero where none is present."""
    if present.all():
        return np.sort(values, axis=axis).take(values.shape[axis] // 2, axis)
    ordered = np.sort(np.where(present, values, np.inf), axis=axis)
    middles = present.sum(axis=axis, keepdims=True) // 2
    return np.where(present.any(axis), np.take_along_axis(ordered, middles, axis).squeeze(axis), 0)


def departures(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return each point's squared distance from its subcarrier's median."""
    middle = median_over(values.real, present, 0)
    if parts(values) == 2:
        middle = middle + 1j * median_over(values.imag, present, 0)
    return squared(values - middle) * present


def wild_points(powers: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the points that stand far out of both their packet and their subcarrier."""
    suspects = powers > WILD_POINT_RATIO * median_over(powers, present, 0)
    if powers.shape[1] < _LEAST_POINTS or not suspects.any():
        return np.zeros_like(present)
    return suspects & (powers > WILD_POINT_RATIO * median_over(powers, present, 1)[:, None])


def subcarrier_weights(powers: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return 1 for most subcarriers, and less for those that vary far more than is usual."""
    levels, live = mean_over(powers, present, 0), present.any(axis=0)
    limit = NOISY_SUBCARRIER_RATIO * median_over(levels, live, 0)
    return np.where(levels > limit, limit / (levels + 1e-30), live) if limit else 1.0 * live


def wild_packets(
    traits: CodebookTraits,
    values: np.ndarray,
    error_powers: np.ndarray,
    present: np.ndarray,
    swing_power: float,
) -> np.ndarray:
    """Return the packets that dropped out, or whose errors are far beyond the usual, [T]."""
    usable = present.any(axis=1)
    levels = np.sqrt(mean_over(squared(values), present, 1), dtype=float)
    errors = np.sqrt(mean_over(error_powers, present, 1), dtype=float)
    # Errors summed over a band scatter no more than single complex ones do.
    errors = errors + 0j if values.shape[1] * parts(values) > 1 else errors
    suspects = np.zeros(len(values), bool)
    suspects[np.flatnonzero(usable)[wild(errors[usable], swing_power)]] = True
    if traits.random and not swing_power:  # a model predicts which packets are rightly faint
        faint = drop_outs(levels, usable) & usable
        suspects |= faint & (faint.sum() <= MAX_OUTLIER_SHARE * usable.sum())
    return suspects & traits.may_be_wild(levels, usable) if suspects.any() else suspects


class Trend:
    """Slow change in time, as a polynomial of its own at each subcarrier."""

    def __init__(self, kept: np.ndarray) -> None:
        times = np.flatnonzero(kept)
        self._count, self._last, self._shapes = len(times), times[-1], _polynomials(kept.tobytes())

    def __call__(self, residual: np.ndarray, swing_power: float) -> np.ndarray | None:
        """Return the drift in a centred residual, or None. It is zero at the last sounding."""
        terms = self._shapes.T @ residual
        energies = squared(terms).sum(axis=1)
        usual = (energy_of(residual) - energies.sum()) / max(self._count - 1 - len(terms), 1)
        harmless = _HARMLESS_DRIFT * swing_power * residual.size
        clear = np.flatnonzero(energies > max(BAND_DRIFT_RATIOS[parts(residual)] * usual, harmless))
        if not len(clear):
            return None
        drift = self._shapes[:, : clear[-1] + 1] @ terms[: clear[-1] + 1]
        return drift - drift[self._last]


@lru_cache(maxsize=8)
def _polynomials(kept_bytes: bytes) -> np.ndarray:
    """Return columns of rising degree from 1, orthonormal over the soundings that are kept."""
    kept = np.frombuffer(kept_bytes, bool)
    degree = min(_MAX_DEGREE, int(kept.sum()) // _SOUNDINGS_PER_TERM)
    powers = np.vander(np.linspace(-1, 1, len(kept)), degree + 1, increasing=True)
    return np.linalg.qr(powers * kept[:, None])[0][:, 1:].astype(np.float32)
