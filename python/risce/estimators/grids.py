# SPDX-License-Identifier: GPL-3.0-or-later
"""The responses of the beams and the patterns on grids of sines, by FFT."""

import numpy as np
from scipy import fft

from ..model.arrays import sine_grid
from .sounding import Sounding


def beam_grid(
    beams: np.ndarray, spacing: float, oversampling: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return G sines, and a(sine)ᴴ B_t for each: [T, G, beams], from B [T, antennas, beams]."""
    sines = sine_grid(beams.shape[1], spacing, oversampling)
    return sines, fft.fft(beams, len(sines), axis=1)


def pattern_grid(
    sounding: Sounding, patterns: np.ndarray, oversampling: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return G pairs of sines (horizontal, vertical), and ω_t · a(pair) for each: [T, G]."""
    horizontal, vertical = surface_sines(sounding, oversampling)
    gains = seen_elements(sounding, patterns)
    for axis, sines in ((2, horizontal), (1, vertical)):
        if len(sines) > 1:
            gains = fft.ifft(gains, len(sines), axis, norm="forward")
    pairs = np.empty((len(vertical), len(horizontal), 2))
    pairs[..., 0], pairs[..., 1] = horizontal, vertical[:, None]
    return pairs.reshape(-1, 2), gains.reshape(len(patterns), -1).astype(
        np.result_type(gains, 1j), copy=False
    )


def surface_sines(sounding: Sounding, oversampling: int) -> list[np.ndarray]:
    """Return the horizontal grid and the vertical one."""
    return [
        sine_grid(sounding.sizes[axis], sounding.spacings[axis], oversampling) for axis in (2, 3)
    ]


def seen_elements(sounding: Sounding, patterns: np.ndarray) -> np.ndarray:
    """Return the patterns as [T, rows, columns], summed along an axis that cannot be seen."""
    images = patterns.reshape(-1, sounding.surface.rows, sounding.surface.columns)
    seen = {2: sounding.sizes[2], 1: sounding.sizes[3]}
    unseen = tuple(axis for axis, size in seen.items() if size < images.shape[axis])
    return images.sum(axis=unseen, keepdims=True) if unseen else images
