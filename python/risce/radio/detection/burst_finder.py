# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a known run of symbols in IQ samples, whatever its gain, delay and carrier offset."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import betaincinv

from ...model.numerics import squared
from ..waveform.symbols import CHIRP, EDGE, SYMBOL
from .bursts import FOLD, Burst, CleanStream, measure
from .sample_buffer import SampleBuffer

_REACH = 24  # samples to either side: more than a symbol, since a search may be off by that
MARGIN = 2 * _REACH + 2 * SYMBOL + 8  # how far past a burst its search may read
_FALSE_ALARMS = 1e-11  # for each delay and carrier offset that is tried
_FARTHEST_OFFSET_HZ = 200e3  # 25 ppm at 5.8 GHz is 145 kHz
# As shares of the sample rate. Past the second, the signal leaves the band.
_LEAST_OFFSETS, _MOST_OFFSETS = 0.032, 0.2
_FIRST_FOLDS = (0, -2, 2)


class BurstFinder:
    """Searches one stream. Its matched filter follows the carrier offset, in whole folds.

    A filter that is three folds off loses 7 dB, so several are tried until a burst has been found.
    """

    def __init__(self, stream: SampleBuffer, sample_rate: float) -> None:
        share = min(max(_FARTHEST_OFFSET_HZ / sample_rate, _LEAST_OFFSETS), _MOST_OFFSETS)
        self._stream, self._most_offset = stream, 2 * np.pi * share
        self._tunings = [n * FOLD for n in _FIRST_FOLDS if abs(n) * FOLD < self._most_offset]

    def search(self, phases: np.ndarray, first: int, count: int) -> Burst | None:
        """Look for symbols with the covers ``phases``, beginning at any of ``count`` positions."""
        source = CleanStream.of(self._stream, first, len(phases) * SYMBOL)
        for tuning in self._tunings:
            near = _likeliest(source, phases, first, count, tuning)
            if burst := self._locate(phases, near, [tuning]):
                return burst
        return None

    def locate(self, phases: np.ndarray, near: int) -> Burst | None:
        """Return the burst that begins within a symbol of ``near``, if one stands out."""
        return self._locate(phases, near, self._tunings)

    def _locate(self, phases: np.ndarray, near: int, tunings: list[float]) -> Burst | None:
        source = CleanStream.of(self._stream, near, len(phases) * SYMBOL)
        for tuning in tunings:
            found = _strongest(source, phases, near, tuning)
            if found and abs(found[0] - near) > _REACH - SYMBOL:  # perhaps only a sidelobe
                found = _strongest(source, phases, found[0], tuning)
            if found:
                burst = measure(source, phases, *found, self._most_offset)
                self._tunings = [FOLD * round(burst.carrier / FOLD)]
                return burst
        return None


def _likeliest(
    source: CleanStream, phases: np.ndarray, first: int, count: int, tuning: float
) -> int:
    """Return the position at which a burst most probably begins.

    The product of neighbouring symbols does not depend on the carrier offset, so that takes one
    correlation.
    """
    rows = -(-count // SYMBOL)
    matched = _matched(source, first, rows + len(phases) - 1, tuning)
    products = np.sum(matched[:, 1:] * matched[:, :-1].conj(), axis=0)
    size = fft.next_fast_len(len(products))
    template = fft.fft(phases[1:] * phases[:-1].conj(), size).conj().astype(np.complex64)
    correlation = fft.ifft(fft.fft(products, size, axis=0) * template[:, None], axis=0)[:rows]
    running = np.zeros((len(products) + 1, SYMBOL))
    np.cumsum(squared(products), axis=0, dtype=float, out=running[1:])
    energy = running[len(phases) - 1 :] - running[:rows]
    score = squared(correlation) / (energy + (1e-10 * running[-1].max() + 1e-300))
    return first + int(score.ravel()[:count].argmax())


@lru_cache(maxsize=16)
def _filter(tuning: float) -> np.ndarray:
    """Return the matched filter as a matrix, from two symbols' samples to one symbol's outputs."""
    taps = (CHIRP * np.exp(1j * tuning * np.arange(len(CHIRP)))).conj()
    columns = [np.pad(taps, (lag, 2 * SYMBOL - len(taps) - lag)) for lag in range(SYMBOL)]
    return np.column_stack(columns).astype(np.complex64)


def _matched(source: CleanStream, first: int, rows: int, tuning: float) -> np.ndarray:
    """Return the chirp's matched filter at each position from ``first``: [chains, rows, SYMBOL]."""
    samples = source.read(first + EDGE, first + EDGE + (rows + 1) * SYMBOL)
    if tuning:  # only the untuned filter has a null at DC
        samples = samples - samples.mean(axis=0)
    scale = np.float32(1 / max(float(np.abs(samples.view(np.float32)).max()), 1e-30))
    by_row = np.ascontiguousarray(samples.T).reshape(-1, rows + 1, SYMBOL)
    taps = _filter(tuning) * scale
    return by_row[:, :-1] @ taps[:SYMBOL] + by_row[:, 1:] @ taps[SYMBOL:]


def _strongest(
    source: CleanStream, phases: np.ndarray, near: int, tuning: float
) -> tuple[int, float] | None:
    """Try every delay and carrier offset coherently; return the best, if it is significant."""
    count = len(phases)
    matched = _matched(source, near - _REACH, count + 2 * _REACH // SYMBOL, tuning)
    runs = matched.reshape(len(matched), -1).take(_run_positions(count), axis=1)
    symbols = runs.swapaxes(0, 1) * phases.conj().astype(np.complex64)
    power = squared(fft.fft(symbols, 2 * count, axis=2)).sum(axis=1)
    delay, turn = np.unravel_index(power.argmax(), power.shape)
    covariance = (symbols[delay] @ symbols[delay].conj().T).astype(complex)
    energy = covariance.trace().real
    if energy < 1e-9 * count:
        return None  # all that is left of a DC offset, or of silence, is rounding
    # In noise the best share is a Beta variable. Chains that carry the same thing count as one.
    chains = energy**2 / squared(covariance).sum()
    if power[delay, turn] / (count * energy) < 1 - betaincinv(
        chains * (count - 1), chains, _FALSE_ALARMS
    ):
        return None
    return near - _REACH + int(delay), tuning + 2 * np.pi * fft.fftfreq(2 * count, SYMBOL)[turn]


@lru_cache(maxsize=4)
def _run_positions(count: int) -> np.ndarray:
    """Return where each of so many symbols lies, for each delay that is tried."""
    return np.arange(2 * _REACH + 1)[:, None] + SYMBOL * np.arange(count)
