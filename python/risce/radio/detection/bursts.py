# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a run of symbols that was found: its delay, its carrier offset and its gain."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.numerics import energy_of, squared
from ..waveform.symbols import (
    BINS,
    SHAPE,
    SYMBOL,
    defused,
    delay_of,
    despread,
    spectra,
    values_of,
    windows,
)
from .sample_buffer import SampleBuffer
from .spur import strongest_tone, without_spur, without_tones

# From symbol to symbol, carrier offsets this far apart look alike. Within a symbol they do not.
FOLD = 2 * np.pi / SYMBOL
_FOLD_SHIFT = 12  # samples by which a wrong carrier offset may move the chirp's peak
_WELL_EXPLAINED = 0.05  # a share of the energy; the nearest wrong offset leaves some 0.2 over
_CLEARLY_BETTER = 8.0  # a log-likelihood ratio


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


class CleanStream(NamedTuple):
    """A stream, read without its steady tones if it has one."""

    stream: SampleBuffer
    tone: float | None

    @classmethod
    def of(cls, stream: SampleBuffer, start: int, count: int) -> "CleanStream":
        return cls(stream, strongest_tone(defused(stream.read(start, start + count))))

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = defused(self.stream.read(start, stop))
        return samples if self.tone is None else without_tones(samples)


def measure(
    source: CleanStream, phases: np.ndarray, start: int, carrier: float, reach: float
) -> Burst:
    """Return the burst near this start. Its offset may be some folds from ``carrier``, in reach."""
    burst = _refined(source, phases, start, carrier)
    if burst.off_peak < _WELL_EXPLAINED * burst.power:
        return burst
    if (unfolded := _unfolded(source, phases, start, burst.carrier, reach)) is None:
        return burst
    beyond = _refined(source, phases, *unfolded)
    gained = beyond.power / burst.power - 1
    return beyond if gained * beyond.snr > _CLEARLY_BETTER else burst


def _unfolded(
    source: CleanStream, phases: np.ndarray, start: int, carrier: float, reach: float
) -> tuple[int, float] | None:
    """Return the start and the offset that fit the mean symbol best, unless the offset is as given.

    A chirp that is shifted in frequency looks much like a delayed one, so both are tried together.
    """
    folds = np.arange(np.ceil((-reach - carrier) / FOLD), (reach - carrier) / FOLD)
    if not folds.any():
        return None
    samples = source.read(start - _FOLD_SHIFT, start + len(phases) * SYMBOL + _FOLD_SHIFT)
    span = SYMBOL + 2 * _FOLD_SHIFT
    runs = sliding_window_view(samples - samples.mean(axis=0), span, axis=0)[::SYMBOL]
    uncover = phases.conj() * np.exp(-1j * carrier * SYMBOL * np.arange(len(phases)))
    mean_symbol = np.tensordot(uncover, runs, 1)  # [chains, span]
    shapes = SHAPE[:, None] * np.exp(1j * np.outer(np.arange(SYMBOL), carrier + FOLD * folds))
    fit = squared(sliding_window_view(mean_symbol, SYMBOL, axis=1) @ shapes.conj()).sum(axis=0)
    delay, best = np.unravel_index(fit.argmax(), fit.shape)
    return (start - _FOLD_SHIFT + int(delay), carrier + FOLD * folds[best]) if folds[best] else None


def _refined(source: CleanStream, phases: np.ndarray, start: int, carrier: float) -> Burst:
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
