# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds what would spoil a wideband fit: outlying points and packets, and noisy subcarriers.

Values are [T, K], complex or real magnitudes, and zero wherever ``present`` is False.
"""

import numpy as np

from ....model.numerics import squared
from ...meter.meter import meter_of
from ...meter.outliers import drop_outs, outliers
from ...thresholds import (
    MAX_OUTLIER_SHARE,
    NOISY_SUBCARRIER_RATIO,
    OUTLYING_POINT_RATIO,
)
from ..codebook_traits import CodebookTraits

_LEAST_POINTS = 8  # in a packet, for a median over them to show which are outliers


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
    if meter_of(values).has_phase:
        middle = middle + 1j * median_over(values.imag, present, 0)
    return squared(values - middle) * present


def outlying_points(powers: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the points that stand far out of both their packet and their subcarrier."""
    suspects = powers > OUTLYING_POINT_RATIO * median_over(powers, present, 0)
    if powers.shape[1] < _LEAST_POINTS or not suspects.any():
        return np.zeros_like(present)
    return suspects & (powers > OUTLYING_POINT_RATIO * median_over(powers, present, 1)[:, None])


def subcarrier_weights(powers: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return 1 for most subcarriers, and less for those that vary far more than is usual."""
    levels, live = mean_over(powers, present, 0), present.any(axis=0)
    limit = NOISY_SUBCARRIER_RATIO * median_over(levels, live, 0)
    return np.where(levels > limit, limit / (levels + 1e-30), live) if limit else 1.0 * live


def outlying_packets(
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
    errors = errors + 0j if values.shape[1] * meter_of(values).parts > 1 else errors
    suspects = np.zeros(len(values), bool)
    suspects[np.flatnonzero(usable)[outliers(errors[usable], swing_power)]] = True
    if traits.random and not swing_power:  # a model predicts which packets are rightly faint
        faint = drop_outs(levels, usable) & usable
        suspects |= faint & (faint.sum() <= MAX_OUTLIER_SHARE * usable.sum())
    return suspects & traits.may_be_outliers(levels, usable) if suspects.any() else suspects
