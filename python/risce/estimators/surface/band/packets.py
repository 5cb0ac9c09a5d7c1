# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligns packets that each have a phase and a timing of their own, as a modem's estimates do.

Packets are rows of [T, K], with zero at the missing points.
"""

import numpy as np

from ....model.numerics import energy_of, squared, unit_phasors
from .delays import DelayGrid

_ROUNDS = 3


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
    reference = packets[by_energy[3 * len(packets) // 4]]  # strong, but not a wild one
    for _ in range(_ROUNDS):
        phasors = alignment(packets, reference, grid)
        reference = (packets * phasors).mean(axis=0)
    return phasors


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
