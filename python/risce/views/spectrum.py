# SPDX-License-Identifier: GPL-3.0-or-later
"""The angular spectrum of a fitted channel."""

from typing import NamedTuple

import numpy as np

from ..model.surface import Surface

FLOOR_DB = -40.0


class Spectrum(NamedTuple):
    """``power_db`` is [vertical, horizontal]; the two axes are sines, in rising order."""

    horizontal: np.ndarray
    vertical: np.ndarray
    power_db: np.ndarray


def angular_spectrum(cascade: np.ndarray, surface: Surface, oversampling: int = 8) -> Spectrum:
    """Return |Σ cascade[r, c] exp(−j 2π (c pitch_h u + r pitch_v v))|² over one period of u and v.

    A plane wave peaks at its ``sin_diff`` and ``sin_diff_vertical``. The power is in dB below the
    peak, and no lower than ``FLOOR_DB``. An axis of one element has the single sine 0.
    """
    shape = (surface.rows, surface.columns)
    rows, columns = (oversampling * size if size > 1 else 1 for size in shape)
    amplitude = np.abs(np.fft.fftshift(np.fft.fft2(np.reshape(cascade, shape), (rows, columns))))
    relative = np.maximum(amplitude / (amplitude.max() or 1.0), 10 ** (FLOOR_DB / 20))
    pitch_h, pitch_v = surface.pitch_wavelengths
    return Spectrum(
        horizontal=np.fft.fftshift(np.fft.fftfreq(columns, pitch_h)),
        vertical=np.fft.fftshift(np.fft.fftfreq(rows, pitch_v)),
        power_db=20 * np.log10(relative),
    )
