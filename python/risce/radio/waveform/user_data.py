# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries a user's own samples in the data part, and gets them out again.

Every eighth symbol stays a pilot, from which the receiver equalises. The first of the others are a
header that says how many samples follow, so that the output has no gap and no padding. The header
is the plan's own QPSK with a sign flipped for each 1, so ``plan.data`` as it is carries no samples.
"""

import numpy as np

from ...model.plan import Plan

PILOTS = slice(None, None, 8)

# Full data parts are the rule, and a wrong count shifts the stream: they get the safest signal.
_FULL_FLAG_REPEATS = 16
_COUNT_REPEATS = 6
_FREQUENCY_OVERSAMPLING = 32


def capacity(plan: Plan) -> int:
    """Return how many samples one data part holds."""
    return len(_positions(plan)[1])


class SampleQueue:
    """The user's samples that wait for a data part. It holds no more than one can carry.

    Attributes:
        is_closed: for the caller to set, once it has nothing more to offer.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._samples = np.empty(capacity(plan), np.complex64)
        self._count, self.is_closed = 0, False

    @property
    def is_spent(self) -> bool:
        return self.is_closed and not self._count

    def __len__(self) -> int:
        return self._count

    def offer(self, samples: np.ndarray) -> int:
        """Keep as many of the samples as there is room for, and return that number."""
        taken = min(len(samples), len(self._samples) - self._count)
        self._samples[self._count : self._count + taken] = samples[:taken]
        self._count += taken
        return taken

    def take_symbols(self) -> np.ndarray:
        """Empty the queue into the symbols of a data part."""
        count, self._count = self._count, 0
        return pack(self._plan, self._samples[:count])


def pack(plan: Plan, samples: np.ndarray) -> np.ndarray:
    """Return the symbols of a data part that carries up to ``capacity`` samples."""
    header, payload = _positions(plan)
    count_bits = len(samples) >> np.arange(_count_bits(plan)) & 1
    bits = np.append(
        np.full(_FULL_FLAG_REPEATS, len(samples) == len(payload)),
        np.tile(count_bits, _COUNT_REPEATS),
    )
    symbols = plan.data.copy()
    symbols[header] = (symbols[header].view(float) * (1 - 2 * bits)).view(complex)
    symbols[payload[: len(samples)]] = samples
    return symbols


def unpack(plan: Plan, received: np.ndarray) -> np.ndarray:
    """Return the samples that a received data part carries, at the scale they were sent with."""
    header, payload = _positions(plan)
    received = np.nan_to_num(received.astype(complex), posinf=0, neginf=0)
    gains = _follow_gain(received[PILOTS] * plan.data[PILOTS].conj(), len(received))
    agreement = (received * gains.conj())[header].view(float) * plan.data[header].view(float)
    if agreement[:_FULL_FLAG_REPEATS].sum() >= 0:
        ones = agreement[_FULL_FLAG_REPEATS:].reshape(_COUNT_REPEATS, -1).sum(axis=0) < 0
        payload = payload[: ones @ (1 << np.arange(len(ones)))]
    return received[payload] / np.where(gains == 0, 1, gains)[payload]


def _count_bits(plan: Plan) -> int:
    return (int(plan.data_symbols) - 1).bit_length()


def _positions(plan: Plan) -> list[np.ndarray]:
    """Return the indices of the header's symbols, and of those that are left for samples."""
    header_bits = _FULL_FLAG_REPEATS + _COUNT_REPEATS * _count_bits(plan)
    return np.split(np.delete(np.arange(plan.data_symbols), PILOTS), [header_bits // 2])


def _follow_gain(at_pilots: np.ndarray, symbols: int) -> np.ndarray:
    """Return the link's gain at each symbol, given a noisy value at each pilot.

    What is left of the carrier offset is taken out, and the rest is averaged over neighbouring
    pilots. A long average has less noise and a short one follows phase noise, so the length is the
    one that best predicts each pilot from the others.
    """
    times = np.arange(symbols)
    spectrum = np.abs(np.fft.fft(at_pilots, _FREQUENCY_OVERSAMPLING * len(at_pilots)))
    offset = np.fft.fftfreq(len(spectrum), PILOTS.step)[spectrum.argmax()]
    carrier = np.exp(2j * np.pi * offset * times)
    steady = at_pilots * carrier[PILOTS].conj()
    running, index = np.append(0, np.cumsum(steady)), np.arange(len(steady))
    best, least = steady, np.inf
    for reach in 2 ** np.arange(len(steady).bit_length() + 1):
        first, last = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(steady))
        sums, counts = running[last] - running[first], last - first
        error = float(np.linalg.norm((sums - steady) / (counts - 1) - steady))
        if error < least:
            best, least = sums / counts, error
    return np.interp(times, times[PILOTS], best) * carrier
