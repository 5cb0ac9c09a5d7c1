# SPDX-License-Identifier: GPL-3.0-or-later
"""The spread symbol, from which every part of the waveform is made.

A symbol is one period of a chirp of 16 samples, with 2 more of its own before and after. The chirp
fills half of the band and leaves out DC. Being periodic, it turns a small delay into a phase ramp
over its bins, which the receiver undoes exactly.
"""

from functools import lru_cache

import numpy as np

from ..model import generator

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
_BIN_TURNS = (2 * np.pi * _BINS / PERIOD).astype(np.float32)
_DELAYS = np.arange(-PERIOD / 2, PERIOD / 2, 1 / 8)
_DELAY_RAMPS = np.exp(2j * np.pi * np.outer(_DELAYS, _BINS) / PERIOD)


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
    starts = np.rint(positions).astype(int) + EDGE
    return samples.take(starts[:, None] + np.arange(PERIOD), axis=0, mode="clip")


def dc_offset(cut: np.ndarray) -> np.ndarray:
    """Return the mean of ``windows`` on each chain. The covers average the symbols out of it."""
    return cut.sum(axis=0).sum(axis=0) / np.float32(cut.shape[0] * cut.shape[1])


def spectra(cut: np.ndarray, positions: np.ndarray, carrier: float, origin: float) -> np.ndarray:
    """Return what each bin of the chirp says of each symbol's value: [symbols, chains, bins].

    Args:
        cut: the ``windows`` at these positions.
        carrier: the offset to undo, in radians a sample, from the sample ``origin`` on.
    """
    starts = np.rint(positions)
    matched = _TONES.conj() * np.exp(-1j * carrier * np.arange(PERIOD)) / ENERGY
    rows = (cut - dc_offset(cut)).transpose(0, 2, 1).reshape(-1, PERIOD)
    bins = (rows @ matched.T.astype(np.complex64)).reshape(len(cut), -1, len(_BINS))
    # Wrapped first, the angles fit single precision, whose sines are several times as fast.
    turned = (carrier * (starts + EDGE - origin) % (2 * np.pi)).astype(np.float32)
    angles = np.outer((positions - starts).astype(np.float32), _BIN_TURNS) - turned[:, None]
    turns = np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return bins * turns[:, None]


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
    strength = np.sum(np.abs(summed @ _DELAY_RAMPS.T) ** 2, axis=-2)
    best = strength.argmax(axis=-1)
    around = (best[..., None] + np.arange(-1, 2)) % len(_DELAYS)
    before, peak, after = np.moveaxis(np.take_along_axis(strength, around, axis=-1), -1, 0)
    bend = 2 * peak - before - after
    return _DELAYS[best] + (after - before) / (2 * np.where(bend > 0, bend, np.inf)) / 8
