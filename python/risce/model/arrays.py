# SPDX-License-Identifier: GPL-3.0-or-later
"""Uniform linear arrays. Spacings are in wavelengths."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

_Sines = TypeVar("_Sines", float, np.ndarray)


def steering(size: int, spacing: float, sine: ArrayLike) -> np.ndarray:
    """Return a[..., k] = exp(j 2π spacing k sine), for k = 0 … size − 1."""
    return np.exp(2j * np.pi * spacing * np.multiply.outer(np.asarray(sine), np.arange(size)))


def wrap_sine(sine: _Sines, spacing: _Sines) -> _Sines:
    """Wrap a sine, or an error in one, to its principal range: only sine mod 1/spacing is seen."""
    period = 1 / spacing
    return (sine + period / 2) % period - period / 2


def sine_grid(size: int, spacing: float, oversampling: int) -> np.ndarray:
    """Return ``oversampling × size`` sines that cover one period evenly."""
    return np.fft.fftfreq(oversampling * size if size > 1 else 1, spacing)
