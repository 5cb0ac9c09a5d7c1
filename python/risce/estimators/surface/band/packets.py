# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligns packets that each have their own phase, timing and gain, as a modem's estimates do.

Packets are rows of [T, K], with zero at the missing points.
"""

from typing import NamedTuple

import numpy as np

from ....model.numerics import energy_of, squared, unit_phasors
from .delays import DelayGrid

_ROUNDS = 3  # of aligning the packets to their mean, which has settled by then


def alignment(packets: np.ndarray, expected: np.ndarray, grid: DelayGrid) -> np.ndarray:
    """Return the phasors exp(j (θ_t + 2π f τ_t)) that bring each packet nearest to ``expected``."""
    products = packets * expected.conj()
    ramps = grid.spectra(-grid.refined(products, grid.strongest(products)))
    return ramps * unit_phasors((products * ramps).sum(axis=1, keepdims=True)).conj()


def mutual_alignment(packets: np.ndarray, grid: DelayGrid) -> np.ndarray:
    """Return the phasors that make the packets most alike, where no channel is known yet.

    What they share is mostly the static path, which thus becomes their reference.
    """
    by_energy = np.argsort(squared(packets).sum(axis=1))
    reference = packets[by_energy[3 * len(packets) // 4]]  # strong, but no outlier
    for _ in range(_ROUNDS):
        phasors = alignment(packets, reference, grid)
        reference = (packets * phasors).mean(axis=0)
    return phasors


class Levels(NamedTuple):
    """The packets' levels, split into what a path explains and what is each packet's own gain.

    Attributes:
        gains: each packet's own, [T, 1].
        swing, error: the rms change of level that the path causes, and its standard error. Both
            are relative to the mean level.
    """

    gains: np.ndarray
    swing: float
    error: float


def split_levels(packets: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> Levels:
    """Regress the packets' levels on the predicted path, whatever its phase may be.

    The shape of the band shows a path's direction, but hardly its phase against the static path.
    That is left to the levels, so the gains take only what no phase of the path can explain.
    """
    heard = (packets * predicted).any(axis=1)
    powers, expected = (squared(each[heard]) @ weights for each in (packets, predicted))
    mean = predicted[heard].mean(axis=0)
    swing = predicted[heard] - mean
    mode = np.linalg.svd(swing, full_matrices=False)[0][:, 0] * swing.any()
    columns = np.column_stack([np.ones(len(mode)), mode.real, mode.imag])
    excess, levels = np.log(powers / expected) / 2, np.log(powers) / 2
    own = excess - columns @ np.linalg.lstsq(columns, excess, rcond=None)[0]
    gains = np.ones((len(packets), 1))
    gains[heard, 0] = np.exp(own)
    error = float(own.std()) * np.sqrt(2 / max(len(own) - 3, 1))
    return Levels(gains, float((levels - own).std()), error)


def residual_along(
    residual: np.ndarray, predicted: np.ndarray, hz: np.ndarray
) -> tuple[float, float]:
    """Return the residual's energy that changing each packet a little would remove.

    The first is for its phase and timing, and the second for its level and tilt. Noise and echoes
    give both alike.
    """
    moments = np.vander((hz - hz.mean()) / np.ptp(hz), 3, increasing=True).astype(np.float32)
    level, first, second = (squared(predicted) @ moments).T + 1e-20
    flat, ramp = ((residual * predicted.conj()) @ moments[:, :2]).T
    spread = np.maximum(second - first**2 / level, 1e-6 * level)
    parts = np.concatenate([flat / np.sqrt(level), (ramp - flat * first / level) / np.sqrt(spread)])
    return energy_of(parts.imag), energy_of(parts.real)
