# SPDX-License-Identifier: GPL-3.0-or-later
"""From frequency to delay by FFT, for subcarriers that need not be evenly spaced.

A path of delay τ has the spectrum exp(−j 2π f τ). Spectra lie along the last axis.
"""

from functools import reduce
from operator import add

import numpy as np
from scipy import fft, sparse

from ....model.numerics import squared

_OVERSAMPLING = 2  # delays in each resolution cell. A parabola then finds the peak
_CELLS_PER_SUBCARRIER, _LEAST_CELLS = 16, 2048  # the most that a grid of frequencies may have
_OFF_GRID = 0.02  # of the spacing: what rounding in a file may have done to an even grid
_SUBDIVISION = 8  # uneven subcarriers are rounded to this fraction of their usual spacing
_EARLIEST = 0.1  # of the range of delays: a calibration can put a path a little before zero
_VALUES_AT_ONCE = 2**18  # bounds the memory of the FFTs
_LEAST_COVERED = 0.1  # of the band: a row with fewer points is not scaled up any further
_LEAST_FOR_FLOOR = 32  # delays: paths may fill a shorter profile, which then shows no floor
_NOISE_DEVIATIONS = 4.0  # above a profile's lower quartile


class DelayGrid:
    """The delays that two or more distinct frequencies, in rising order, can tell apart.

    Attributes:
        delays: in seconds, rising. On an even grid they repeat after 1 / spacing.
        period: that repetition, or None for uneven frequencies.
        resolution: 1 / bandwidth.
    """

    def __init__(self, frequencies_hz: np.ndarray) -> None:
        above, gaps = frequencies_hz - frequencies_hz[0], np.diff(frequencies_hz)
        span, most = above[-1], max(_CELLS_PER_SUBCARRIER * len(above), _LEAST_CELLS)
        step = span / np.round(gaps / gaps.min()).sum()
        even = span / step < most and np.abs((above / step + 0.5) % 1 - 0.5).max() < _OFF_GRID
        if not even:
            step = max(float(np.median(gaps)) / _SUBDIVISION, span / most)
        cells = np.round(above / step).astype(int)
        self._size = size = fft.next_fast_len(_OVERSAMPLING * (int(cells[-1]) + 1))
        self._gridding = None
        if not np.array_equal(cells, np.arange(len(cells))):
            ones = np.ones(len(cells), np.float32)
            self._gridding = sparse.csr_matrix((ones, (cells, np.arange(len(cells)))))
        if even:
            self._bins = np.arange(size) - int(_EARLIEST * size)
        else:
            self._bins = np.arange(-size // (2 * _SUBDIVISION), size // _SUBDIVISION + 1)
        self._step = 1 / (size * step)
        self._radians = 2 * np.pi * (frequencies_hz - frequencies_hz.mean())
        self._moments = np.vander(self._radians * self._step, 3, increasing=True).astype(complex)
        self.delays = self._bins * self._step
        self.period = 1 / step if even else None
        self.resolution = 1 / (span + step)

    def spectra(self, delays: np.ndarray | float) -> np.ndarray:
        """Return the spectrum of each delay, [..., K], with no phase in the middle of the band."""
        return np.exp(-1j * np.multiply.outer(delays, self._radians))

    def powers(self, spectra: np.ndarray) -> np.ndarray:
        """Return the power of each row of [rows, K] at each of ``delays``."""
        spectra = spectra.astype(np.complex64, copy=False)
        if self._gridding is not None:
            spectra = (self._gridding @ spectra.T).T
        return squared(fft.ifft(spectra, self._size, norm="forward"))[:, self._bins]

    def profile(self, spectra: np.ndarray) -> np.ndarray:
        """Return the power delay profile: ``powers`` summed over the rows."""
        return reduce(add, (self.powers(rows).sum(axis=0) for rows in self._in_parts(spectra)))

    def peaks(self, profile: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the delays and heights of a profile's highest peaks, the highest first."""
        around = np.sqrt(np.concatenate([profile[-1:], profile, profile[:1]]))
        found = np.flatnonzero(around[1:-1] >= np.maximum(around[:-2], around[2:]))
        found = found[np.argsort(-profile[found], kind="stable")[:count]]
        before, top, after = around[found], around[found + 1], around[found + 2]
        shifts = (after - before) / (2 * (2 * top - before - after) + 1e-30)  # of a parabola's top
        return self.delays[found] + shifts * self._step, profile[found]

    def strongest(self, spectra: np.ndarray) -> np.ndarray:
        """Return the delay at which each row is strongest, to a hundredth of the resolution."""
        cells = [self.powers(rows).argmax(axis=1) for rows in self._in_parts(spectra)]
        return self.refined(spectra, self.delays[np.concatenate(cells)])

    def refined(self, spectra: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """Take one Newton step up the logarithm of each row's power, which is nearly a parabola."""
        total, first, second = ((spectra * self.spectra(-delays)) @ self._moments).T
        first, second = first / (total + 1e-30), second / (total + 1e-30)
        bend = np.maximum((second - first**2).real, 1e-9)
        return delays - (first.imag / bend).clip(-0.5, 0.5) * self._step

    def difference(self, delays: np.ndarray, origin: np.ndarray | float) -> np.ndarray:
        """Return delays from another origin, as near to it as the period allows."""
        if self.period is None:
            return delays - origin
        return (delays - origin + self.period / 2) % self.period - self.period / 2

    def _in_parts(self, spectra: np.ndarray) -> list[np.ndarray]:
        rows = max(1, _VALUES_AT_ONCE // self._size)
        return [spectra[first : first + rows] for first in range(0, len(spectra), rows)]


def combined(values: np.ndarray, present: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """Return one number for each row: its gain along a spectrum, from the points that it has."""
    covered = present @ squared(spectrum)
    return values @ spectrum.conj() / np.maximum(covered, _LEAST_COVERED * covered.max() + 1e-30)


def stands_out(
    profile: np.ndarray, heights: np.ndarray, rows: float, deviations: float = _NOISE_DEVIATIONS
) -> tuple[np.ndarray, float]:
    """Return which peaks exceed the floor of a profile summed over ``rows``, and that floor."""
    if len(profile) < _LEAST_FOR_FLOOR:
        return np.ones(len(heights), bool), 0.0
    floor = float(np.partition(profile, len(profile) // 4)[len(profile) // 4])
    return heights > floor * (1 + deviations / rows**0.5), floor
