# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes steady tones out of samples: another carrier, oscillator leakage, a shifted DC offset."""

import numpy as np
from scipy import fft

from ...model.numerics import squared
from ..waveform.symbols import PERIOD

# Each is a multiple of the spectrum's mean.
_SPUR_STANDS_OUT = 25.0  # a preamble's own 82 sums leave room for that
_TONE_STANDS_OUT = 60.0  # our own signal, in half of the band, peaks near 20
_SCALLOPING = 0.4  # the least that a peak keeps of its power in the nearest bin
_NEWTON_STEPS = 2
_PIECE = 2048  # samples over which a tone is taken to hold its frequency
_MOST_TONES = 3
_NEAR_DC = 3  # cycles in a piece; a slower tone is left to ``without_spur``


def strongest_tone(samples: np.ndarray) -> float | None:
    """Return the radians a sample of a tone that stands out as samples [count, chains] begin."""
    piece = samples[: 2 * _PIECE]
    turn = _peak(piece - piece.sum(axis=0) / len(piece), _TONE_STANDS_OUT)
    return None if turn is None or abs(turn) * len(piece) < 2 * np.pi * _NEAR_DC else turn


def without_tones(samples: np.ndarray) -> np.ndarray:
    """Return a copy of samples [count, chains] less the tones that stand out, piece by piece."""
    cleaned = samples.copy()
    for piece in np.array_split(cleaned, max(1, len(samples) // _PIECE)):
        for _ in range(_MOST_TONES):
            if (turn := strongest_tone(piece)) is None:
                break
            varying = (piece - piece.mean(axis=0)).astype(complex)
            tone = np.exp(1j * _refined(turn, varying) * np.arange(len(piece)))
            piece -= np.outer(tone, _sizes(tone, varying))
    return cleaned


def without_spur(samples: np.ndarray) -> np.ndarray:
    """Return samples [count, chains] less their one tone near DC; the same array if there is none.

    Sums over a period of the chirp keep such a tone and little of the signal, so it may be weak.
    """
    count = len(samples) // PERIOD
    sums = np.einsum("ijk->ik", samples[: count * PERIOD].reshape(count, PERIOD, -1))
    varying = (sums - sums.sum(axis=0) / count).astype(complex)
    if (turn := _peak(varying, _SPUR_STANDS_OUT)) is None:
        return samples
    tone = np.exp(1j * _refined(turn, varying) / PERIOD * np.arange(len(samples)))
    summed = tone[: count * PERIOD].reshape(count, PERIOD).sum(axis=1)
    return (samples - np.outer(tone, _sizes(summed, varying))).astype(np.complex64)


def _peak(varying: np.ndarray, least: float) -> float | None:
    """Return the radians a step at the spectrum's peak, if that is ``least`` times its mean."""
    # Most samples hold no tone. A spectrum without padding shows that in half the time.
    coarse = fft.fft(varying.T.astype(np.complex64), fft.next_fast_len(len(varying)))
    power = np.abs(coarse).astype(float) ** 2
    if not power.max(axis=1).sum() > _SCALLOPING * least * power.sum() / power.shape[1]:
        return None
    size = fft.next_fast_len(2 * len(varying))
    power = squared(fft.fft(varying.T, size)).sum(axis=0)
    best = int(power.argmax())
    if not power[best] > least * power.sum() / size:
        return None
    return 2 * np.pi * (best - size * (2 * best >= size)) / size


def _refined(turn: float, varying: np.ndarray) -> float:
    times = np.arange(len(varying)) - len(varying) / 2
    for _ in range(_NEWTON_STEPS):
        turned = varying * np.exp(-1j * turn * times)[:, None]
        level, slope = turned.mean(axis=0), times @ turned / (times @ times)
        turn += np.vdot(level, slope).imag / squared(level).sum()
    return turn


def _sizes(tone: np.ndarray, varying: np.ndarray) -> np.ndarray:
    """Return the tone's least-squares gain on each chain, beside a constant."""
    shape = tone - tone.mean()
    return shape.conj() @ varying / squared(shape).sum()
