# SPDX-License-Identifier: GPL-3.0-or-later
"""The spread symbol, from which every part of the waveform is made.

A symbol is one period of a chirp of 16 samples, with 2 more of its own before and after. The chirp
fills half of the band and leaves out DC. Being periodic, it turns a small delay into a phase ramp
over its bins, which the receiver undoes exactly.
"""

from functools import lru_cache

import numpy as np

from ... import kernel
from ...model import generator
from ...model.numerics import squared

PERIOD, EDGE = 16, 2
SYMBOL = PERIOD + 2 * EDGE
LARGEST = 1e17  # of a sample: single precision can sum the squares of a symbol
_BINS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_TONES = np.exp(
    1j * np.pi * (_BINS[:, None] ** 2 / 8 + 2 * _BINS[:, None] * np.arange(PERIOD) / PERIOD)
)
_TONES /= np.abs(_TONES.sum(axis=0)).max()

BINS = len(_BINS)
CHIRP = _TONES.sum(axis=0)  # of unit peak
ENERGY = float(np.vdot(CHIRP, CHIRP).real)
DELAY_PRECISION = 2 * float(np.mean((2 * np.pi * _BINS / PERIOD) ** 2))  # 1/variance, at unit SNR

SHAPE = CHIRP[np.arange(-EDGE, PERIOD + EDGE) % PERIOD]
_WINDOW = EDGE + np.arange(PERIOD)
_BIN_TURNS = (2 * np.pi * _BINS / PERIOD).astype(np.float32)
_DELAYS = np.arange(-PERIOD / 2, PERIOD / 2, 1 / 8)
_AROUND = np.array([[-1], [0], [1]])
_DELAY_RAMPS = np.exp(2j * np.pi * np.outer(_DELAYS, _BINS) / PERIOD)
_COMPILED = kernel.compiled and kernel.compiled.Despreading(
    _TONES.conj() / ENERGY, 2 * np.pi * _BINS / PERIOD, _DELAYS
)


@lru_cache(maxsize=512)
def covers(label: str, count: int) -> np.ndarray:
    """Return the random phases that tell one run of symbols from another, for any seed."""
    return generator.phasors(0, f"cover/{label}", (count,))


def modulate(values: np.ndarray) -> np.ndarray:
    """Return the samples [symbols × SYMBOL, antennas] for values [symbols, antennas]."""
    return (values[:, None] * SHAPE[:, None]).reshape(-1, values.shape[1])


def defused(samples: np.ndarray) -> np.ndarray:
    """Put zeros for what is not a number, or too large to square. A check then reports it."""
    if np.abs(samples.view(np.float32)).max() <= LARGEST:
        return samples
    return np.where(np.abs(samples) <= LARGEST, samples, np.complex64(0))


def windows(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the period of each symbol that begins near a position: [symbols, PERIOD, chains]."""
    starts = np.rint(positions).astype(int)
    return samples.take(starts[:, None] + _WINDOW, axis=0, mode="clip")


def dc_offset(cut: np.ndarray) -> np.ndarray:
    """Return the mean of ``windows`` on each chain. The covers average the symbols out of it."""
    by_offset = np.ones(len(cut), np.float32) @ cut.reshape(len(cut), -1).view(np.float32)
    return by_offset.view(np.complex64).reshape(PERIOD, -1).sum(axis=0) / (len(cut) * PERIOD)


def spectra(cut: np.ndarray, positions: np.ndarray, carrier: float, origin: float) -> np.ndarray:
    """Return what each bin of the chirp says of each symbol's value: [symbols, chains, bins].

    Args:
        cut: the ``windows`` at these positions.
        carrier: the offset to undo, in radians a sample, from the sample ``origin`` on.
    """
    if kernel.compiled:
        return _COMPILED.spectra(cut, positions, carrier, origin)
    starts = np.rint(positions)
    rows = (cut - dc_offset(cut)).transpose(0, 2, 1).reshape(-1, PERIOD)
    bins = (rows @ _matched_tones(carrier)).reshape(len(cut), -1, len(_BINS))
    # Wrapped first, the angles fit single precision, whose sines are several times as fast.
    turned = (carrier * (starts + EDGE - origin) % (2 * np.pi)).astype(np.float32)
    angles = (positions - starts).astype(np.float32)[:, None] * _BIN_TURNS - turned[:, None]
    turns = np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return bins * turns[:, None]


@lru_cache(maxsize=2)  # a frame is despread several times with one offset
def _matched_tones(carrier: float) -> np.ndarray:
    tones = _TONES.conj() * (np.exp(-1j * carrier * np.arange(PERIOD)) / ENERGY)
    return tones.T.astype(np.complex64)


def despread(
    samples: np.ndarray, positions: np.ndarray, carrier: float, origin: float
) -> np.ndarray:
    """Return the value of each symbol on each chain."""
    return values_of(spectra(windows(samples, positions), positions, carrier, origin))


def values_of(bins: np.ndarray) -> np.ndarray:
    """Return the values [symbols, chains] that ``spectra`` add up to."""
    return np.einsum("ijk->ij", bins).astype(complex)


def delay_of(summed: np.ndarray) -> np.ndarray:
    """Return how many samples late runs of symbols are, from spectra [..., chains, bins]."""
    if kernel.compiled:
        return _COMPILED.delays(summed.reshape(-1, *summed.shape[-2:])).reshape(summed.shape[:-2])
    strength = squared(summed @ _DELAY_RAMPS.T).sum(axis=-2).reshape(-1, len(_DELAYS))
    best = strength.argmax(axis=-1)
    before, peak, after = strength[np.arange(len(best)), (best + _AROUND) % len(_DELAYS)]
    bend = 2 * peak - before - after
    delays = _DELAYS[best] + (after - before) / (2 * np.where(bend > 0, bend, np.inf)) / 8
    return delays.reshape(summed.shape[:-2])
