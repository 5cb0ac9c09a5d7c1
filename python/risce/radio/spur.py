# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes out a DC offset that is no longer at DC, as after a recording was shifted in frequency."""

import numpy as np
from scipy import fft

from ..model.numerics import squared
from .symbols import PERIOD

_STANDS_OUT = 25.0  # times the spectrum's mean; a preamble's own 82 sums leave room for that
_NEWTON_STEPS = 2


def without_spur(samples: np.ndarray) -> np.ndarray:
    """Return samples [count, chains] less their one tone near DC; the same array if there is none.

    Sums over a period of the chirp keep such a tone, and little of the signal.
    """
    count = len(samples) // PERIOD
    sums = np.einsum("ijk->ik", samples[: count * PERIOD].reshape(count, PERIOD, -1))
    varying = (sums - sums.mean(axis=0)).astype(complex)
    power = squared(fft.fft(varying, fft.next_fast_len(2 * count), axis=0)).sum(axis=1)
    if not power.max() > _STANDS_OUT * power.mean():
        return samples
    turn, times = 2 * np.pi * fft.fftfreq(len(power))[power.argmax()], np.arange(count) - count / 2
    for _ in range(_NEWTON_STEPS):
        turned = varying * np.exp(-1j * turn * times)[:, None]
        level, slope = turned.mean(axis=0), times @ turned / (times @ times)
        turn += np.vdot(level, slope).imag / squared(level).sum()
    tone = np.exp(1j * turn / PERIOD * np.arange(len(samples)))
    shape = tone[: count * PERIOD].reshape(count, PERIOD).sum(axis=1)
    shape -= shape.mean()
    sizes = shape.conj() @ varying / squared(shape).sum()
    return (samples - np.outer(tone, sizes)).astype(np.complex64)
