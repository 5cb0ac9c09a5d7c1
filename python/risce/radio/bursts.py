# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a known run of symbols in IQ samples, whatever its gain, delay and carrier offset."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import betaincinv

from ..model.numerics import energy_of, squared
from .sample_buffer import SampleBuffer
from .spur import strongest_tone, without_spur, without_tones
from .symbols import (
    BINS,
    CHIRP,
    EDGE,
    SHAPE,
    SYMBOL,
    defused,
    delay_of,
    despread,
    spectra,
    values_of,
    windows,
)

_REACH = 24  # samples to either side: more than a symbol, since a search may be off by that
MARGIN = 2 * _REACH + 2 * SYMBOL + 8  # how far past a burst its search may read
# For each delay and carrier offset that is tried.
_FALSE_ALARMS = 1e-11
# From symbol to symbol, carrier offsets this far apart look alike. Within a symbol they do not.
_FOLD = 2 * np.pi / SYMBOL
_FARTHEST_OFFSET_HZ = 200e3  # 25 ppm at 5.8 GHz is 145 kHz
_LEAST_REACH, _MOST_REACH = 0.032, 0.2  # of the sample rate; farther, the signal leaves the band
_FOLD_SHIFT = 12  # samples by which a wrong carrier offset may move the chirp's peak
_WELL_EXPLAINED = 0.05  # a share of the energy; the nearest wrong offset leaves some 0.2 over
_CLEARLY_BETTER = 8.0  # a log-likelihood ratio
# The matched filter as a matrix, from two symbols' worth of samples to one's worth of output.
_FILTER = np.column_stack(
    [np.pad(CHIRP.conj(), (lag, 2 * SYMBOL - len(CHIRP) - lag)) for lag in range(SYMBOL)]
).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Burst:
    """A run of symbols that was found."""

    start: float  # the position of its first sample
    carrier: float  # the offset, in radians a sample
    symbols: np.ndarray  # [count, chains], uncovered, with the phase that its centre has
    off_peak: float = 0.0  # the power that repeats in every symbol, but at other delays
    tone: float | None = None  # the radians a sample of a steady tone that was taken out

    @property
    def centre(self) -> float:
        return self.start + len(self.symbols) * SYMBOL / 2

    @cached_property
    def gain(self) -> np.ndarray:
        return self.symbols.sum(axis=0) / len(self.symbols)

    @cached_property
    def power(self) -> float:
        """Of one symbol, over all chains."""
        return float(squared(self.gain).sum())

    @cached_property
    def noise(self) -> np.ndarray:
        """The power in one symbol, on each chain. Differences leave out a slow drift."""
        steps = self.symbols[1:] - self.symbols[:-1]
        return np.maximum(squared(steps).sum(axis=0) / (2 * len(steps)), 1e-12 * self.power)

    @cached_property
    def snr(self) -> float:
        """Of the whole burst."""
        return float(self.symbols.size * self.power / self.noise.sum())


def carrier_reach(sample_rate: float) -> float:
    """Return the largest carrier offset to look for, in radians a sample."""
    return 2 * np.pi * min(max(_FARTHEST_OFFSET_HZ / sample_rate, _LEAST_REACH), _MOST_REACH)


def search(
    stream: SampleBuffer, phases: np.ndarray, first: int, count: int, reach: float
) -> Burst | None:
    """Look for symbols with the covers ``phases``, beginning at any of ``count`` positions.

    The product of neighbouring symbols does not depend on the carrier offset, so one correlation
    names the likeliest position. ``locate`` then decides.
    """
    rows = -(-count // SYMBOL)
    tone = strongest_tone(defused(stream.read(first, first + len(phases) * SYMBOL)))
    matched = _matched(_Samples(stream, tone), first, rows + len(phases) - 1)
    products = np.sum(matched[:, 1:] * matched[:, :-1].conj(), axis=0)
    size = fft.next_fast_len(len(products))
    template = fft.fft(phases[1:] * phases[:-1].conj(), size).conj().astype(np.complex64)
    correlation = fft.ifft(fft.fft(products, size, axis=0) * template[:, None], axis=0)[:rows]
    running = np.zeros((len(products) + 1, SYMBOL))
    np.cumsum(squared(products), axis=0, dtype=float, out=running[1:])
    energy = running[len(phases) - 1 :] - running[:rows]
    score = squared(correlation) / (energy + (1e-10 * running[-1].max() + 1e-300))
    return locate(stream, phases, first + int(score.ravel()[:count].argmax()), reach)


def locate(stream: SampleBuffer, phases: np.ndarray, near: int, reach: float) -> Burst | None:
    """Return the burst that begins within a symbol of ``near``, if one stands out."""
    tone = strongest_tone(defused(stream.read(near, near + len(phases) * SYMBOL)))
    samples = _Samples(stream, tone)
    found = _strongest(samples, phases, near)
    if found and abs(found[0] - near) > _REACH - SYMBOL:  # it may be a sidelobe of one further off
        found = _strongest(samples, phases, found[0])
    if found is None:
        return None
    burst = _measure(samples, phases, *found)
    if burst.off_peak < _WELL_EXPLAINED * burst.power:
        return burst
    if (unfolded := _unfolded(samples, phases, found[0], burst.carrier, reach)) is None:
        return burst
    beyond = _measure(samples, phases, *unfolded)
    gained = beyond.power / burst.power - 1
    return beyond if gained * beyond.snr > _CLEARLY_BETTER else burst


class _Samples(NamedTuple):
    """A stream, read without its steady tones if it has one."""

    stream: SampleBuffer
    tone: float | None

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = defused(self.stream.read(start, stop))
        return samples if self.tone is None else without_tones(samples)


def _unfolded(
    source: _Samples, phases: np.ndarray, start: int, carrier: float, reach: float
) -> tuple[int, float] | None:
    """Return the start and the offset that fit the mean symbol best, unless the offset is as given.

    A chirp that is shifted in frequency looks much like a delayed one, so both are tried together.
    """
    folds = np.arange(np.ceil((-reach - carrier) / _FOLD), (reach - carrier) / _FOLD)
    if not folds.any():
        return None
    samples = source.read(start - _FOLD_SHIFT, start + len(phases) * SYMBOL + _FOLD_SHIFT)
    span = SYMBOL + 2 * _FOLD_SHIFT
    runs = sliding_window_view(samples - samples.mean(axis=0), span, axis=0)[::SYMBOL]
    uncover = phases.conj() * np.exp(-1j * carrier * SYMBOL * np.arange(len(phases)))
    mean_symbol = np.tensordot(uncover, runs, 1)  # [chains, span]
    shapes = SHAPE[:, None] * np.exp(1j * np.outer(np.arange(SYMBOL), carrier + _FOLD * folds))
    fit = squared(sliding_window_view(mean_symbol, SYMBOL, axis=1) @ shapes.conj()).sum(axis=0)
    delay, best = np.unravel_index(fit.argmax(), fit.shape)
    return (
        (start - _FOLD_SHIFT + int(delay), carrier + _FOLD * folds[best]) if folds[best] else None
    )


def _matched(source: _Samples, first: int, rows: int) -> np.ndarray:
    """Return the chirp's matched filter at each position from ``first``: [chains, rows, SYMBOL]."""
    samples = source.read(first + EDGE, first + EDGE + (rows + 1) * SYMBOL)
    scale = np.float32(1 / max(float(np.abs(samples.view(np.float32)).max()), 1e-30))
    by_row = np.ascontiguousarray(samples.T).reshape(-1, rows + 1, SYMBOL)
    taps = _FILTER * scale
    return by_row[:, :-1] @ taps[:SYMBOL] + by_row[:, 1:] @ taps[SYMBOL:]


def _strongest(source: _Samples, phases: np.ndarray, near: int) -> tuple[int, float] | None:
    """Try every delay and carrier offset coherently; return the best, if it is significant."""
    count = len(phases)
    matched = _matched(source, near - _REACH, count + 2 * _REACH // SYMBOL)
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
    return near - _REACH + int(delay), 2 * np.pi * fft.fftfreq(2 * count, SYMBOL)[turn]


@lru_cache(maxsize=4)
def _run_positions(count: int) -> np.ndarray:
    """Return where each of so many symbols lies, for each delay that is tried."""
    return np.arange(2 * _REACH + 1)[:, None] + SYMBOL * np.arange(count)


def _measure(source: _Samples, phases: np.ndarray, start: int, carrier: float) -> Burst:
    """Refine the delay to a fraction of a sample, and the carrier offset from the two halves."""
    length, half = len(phases) * SYMBOL, len(phases) // 2
    samples = without_spur(source.read(start - SYMBOL, start + length + SYMBOL))
    positions = SYMBOL * (1.0 + np.arange(len(phases)))
    bins = spectra(windows(samples, positions), positions, carrier, 0)
    positions += delay_of(phases.conj() @ bins.swapaxes(0, 1))
    centre = positions[0] + length / 2
    symbols = despread(samples, positions, carrier, centre) * phases.conj()[:, None]
    turn = np.angle(np.vdot(symbols[:half].sum(axis=0), symbols[half:].sum(axis=0)))
    carrier += turn / (length / 2)
    bins = spectra(windows(samples, positions), positions, carrier, centre)
    symbols = values_of(bins) * phases.conj()[:, None]
    # One delay alone gives every bin the same value.
    mean_bins = phases.conj() @ bins.swapaxes(0, 1) / len(phases)
    off_peak = BINS * energy_of(mean_bins) - energy_of(mean_bins.sum(axis=1))
    return Burst(
        start - SYMBOL + float(positions[0]), float(carrier), symbols, off_peak, source.tone
    )
