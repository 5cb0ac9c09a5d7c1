# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths across the surface whose phase is quadratic in row and column, and the search for them."""

import math
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from scipy import fft

from ... import kernel
from ...model.numerics import energy_of, floored, squared
from ..detection import search_extent
from ..grids import seen_elements
from ..sounding import Sounding

TERMS = 5  # of a path's phase: across, down, across², down², across × down
SLOPES = 2  # the first two, which are all that a plane wave has
SPECULAR = math.pi / 3  # radians of slope from the centre to the edge: within the main lobe

CURVATURE_STEP = 2.0  # radians at the edge; half a step off costs a tenth of the power on an axis
_ROOM = 2.1 * CURVATURE_STEP  # a step to either side
_NEAREST = 1.5  # antennas are searched for from this many apertures away
_MAX_CURVATURES = 49
_OBLIQUITIES = ((1, 1), (0.65, 1), (0.3, 1), (1, 0.65), (1, 0.3))  # cos² of the incidence, per axis
_MAX_TABLE_VALUES = 2**24
_CACHED_VALUES = 2**15
_MAX_COMPILED_SIDE = 64  # past this, an FFT is quicker than the kernel's DFT


class Wavefronts:
    """The elements that a set of patterns can tell apart, and grids of paths across them.

    Attributes:
        patterns: [T, elements], summed along an axis that cannot be seen.
        basis: [TERMS, elements]. A path's phase is its coefficients times this, in which each
            coordinate runs from −1 to 1. A term that the surface is too small for is zero.
    """

    def __init__(self, sounding: Sounding, patterns: np.ndarray) -> None:
        self._sounding = sounding
        images = seen_elements(sounding, patterns)
        self._shape = rows, columns = images.shape[1:]
        self.patterns = images.reshape(len(images), -1)
        self._half_widths = np.array([columns - 1, rows - 1]) / 2
        down, across = (np.indices(self._shape).reshape(2, -1).T - self._half_widths[::-1]).T
        across, down = (
            across / max(self._half_widths[0], 0.5),
            down / max(self._half_widths[1], 0.5),
        )
        bends = np.array([columns >= 4, rows >= 4])
        curved = [across**2 * bends[0], down**2 * bends[1], across * down * bends.all()]
        self.basis = np.array([across, down, *(term - term.mean() for term in curved)])

        self._curvatures = _curvature_grid(
            bends * np.array(sounding.spacings[2:]) * (columns, rows)
        )
        bend = -1j * self._curvatures.T[:, :, None, None]
        squares = self.basis[2:4].reshape(2, rows, columns)
        self._dechirp = np.exp(bend[0] * squares[0, :1]).astype(np.complex64) * np.exp(
            bend[1] * squares[1, :, :1]
        ).astype(np.complex64)
        self._all_curvatures = np.arange(len(self._curvatures))
        oversampling = 4 if 1 in self._shape else 2
        self._grid = tuple(oversampling * size if size > 1 else 1 for size in self._shape)
        self._images = (images / np.abs(images).max()).astype(np.complex64, order="C")
        self._compiled = None
        if kernel.compiled and max(self._shape) <= _MAX_COMPILED_SIDE:
            self._compiled = kernel.compiled.WavefrontScan(*self._shape, *self._grid)
        self._energy = self._grid_energy().astype(np.float32)

        # The coefficients of each cell of the grid, and of each curvature.
        turns = np.indices(self._grid).reshape(2, -1).T / self._grid
        self._cell_slopes = 2 * np.pi * turns[:, ::-1] * self._half_widths
        self._bends = np.pad(self._curvatures, ((0, 0), (SLOPES, 1)))

        self.plane_extents = search_extent(self._shape)
        spans = 2 * np.abs(self._curvatures).max(axis=0) + CURVATURE_STEP
        spreads = self.basis[SLOPES:].std(axis=1) * [*spans, spans.min() / 2] / math.sqrt(math.pi)
        self.curved_extents = self.plane_extents + [float(s) for s in spreads if s > 0]

    def waves(self, phases: np.ndarray) -> np.ndarray:
        """Return each path's phasor at each element, from coefficients [..., TERMS]."""
        return np.exp(1j * (phases @ self.basis))

    def sines(self, slopes: np.ndarray) -> np.ndarray:
        """Convert the first two coefficients, or their errors, to sines."""
        per_element = slopes / np.maximum(self._half_widths, 0.5)
        return per_element / (2 * np.pi * np.array(self._sounding.spacings[2:]))

    def is_specular(self, slopes: np.ndarray) -> bool:
        """Whether a path leaves the surface as it would leave a mirror."""
        steps = zip(slopes.tolist(), self._half_widths.tolist(), strict=True)
        return all(
            not half or abs(math.remainder(s, 2 * math.pi * half)) < SPECULAR for s, half in steps
        )

    def on_surface(self, gains: np.ndarray) -> np.ndarray:
        """Give every element its gain: those that cannot be told apart get the same."""
        surface = self._sounding.surface
        if len(gains) == surface.elements:
            return gains
        return np.broadcast_to(
            gains.reshape(self._shape), (surface.rows, surface.columns)
        ).flatten()

    def candidates(
        self, samples: np.ndarray, count: int, echo_of: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the plane and the curved paths that match best: [≤ count, TERMS] each.

        An echo comes from further off than its path, so it is sought with no more curvature.
        """
        among = self._all_curvatures
        if echo_of is not None:
            across, down = echo_of[SLOPES : SLOPES + 2].tolist()
            reach = max(abs(across), abs(down)) + _ROOM
            among = among[np.abs(2 * self._curvatures - (across, down)).max(axis=1) <= reach]
        return self._peaks(self._scores(samples, among), count, among)

    def best_share(self, samples: np.ndarray) -> float:
        """Return the share of the samples' energy that the best path on the grid explains."""
        peak = np.abs(samples).max()
        return (
            float(self._scores(samples, self._all_curvatures).max()) / energy_of(samples / peak)
            if peak
            else 0.0
        )

    def excitation(self, curvature: np.ndarray) -> np.ndarray:
        """Return Σ_t |ω_t · path|² over the grid of directions, for paths of this curvature."""
        bend = np.exp(1j * (curvature @ self.basis[SLOPES:])).reshape(self._shape)
        return reduce(iadd, (squared(fft.fft2(image * bend, self._grid)) for image in self._images))

    def _scores(self, samples: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Return the energy that each path explains, of samples that are scaled to a peak of 1."""
        if self._compiled:
            return self._compiled.scores(samples, self._images, self._dechirp, self._energy, among)
        scaled = (samples / (np.abs(samples).max() or 1.0)).astype(np.complex64)
        image = (scaled.conj() @ self._images.reshape(len(scaled), -1)).conj().reshape(self._shape)
        scores = self._spectra(image, self._dechirp[among])
        scores /= self._energy[among]
        return scores

    def candidates_from_power(self, power: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """As ``candidates``, for powers with no static term beside which they would be linear."""
        table = self._power_table
        power = power[: len(table)] / power.max()
        match = (power - power.mean()).astype(np.float32) @ table.reshape(len(table), -1)
        return self._peaks(match.reshape(table.shape[1:]), count, self._all_curvatures)

    def _spectra(self, image: np.ndarray, dechirp: np.ndarray) -> np.ndarray:
        """Return an image's squared correlation with every path: [curvature, grid, grid]."""
        if self._compiled:
            return self._compiled.spectra(image, dechirp)
        powers = np.empty((len(dechirp), *self._grid), np.float32)
        at_once = max(1, _CACHED_VALUES // powers[0].size)
        for first in range(0, len(powers), at_once):
            dechirped = image * dechirp[first : first + at_once]
            spectra = fft.fft(
                fft.fft(dechirped, self._grid[0], axis=1), self._grid[1], overwrite_x=True
            )
            powers[first : first + at_once] = squared(spectra)
        return powers

    def _grid_energy(self) -> np.ndarray:
        """Return Σ_t |ω_t · path|². Over very many patterns, curved paths get about the mean."""
        if len(self._images) * len(self._dechirp) * math.prod(self._grid) <= _MAX_TABLE_VALUES:
            return floored(
                reduce(iadd, (self._spectra(i.conj(), self._dechirp) for i in self._images))
            )
        plane = reduce(iadd, (squared(fft.fft2(i.conj(), self._grid)) for i in self._images))
        curved = np.full((len(self._dechirp) - 1, *self._grid), plane.mean())
        return floored(np.concatenate([plane[None], curved]))

    @cached_property
    def _power_table(self) -> np.ndarray:
        """|ω_t · path|² for as many patterns as fit, centred and of unit norm over them."""
        images = self._images[: max(8, _MAX_TABLE_VALUES // self._energy.size)]
        table = np.array([self._spectra(image.conj(), self._dechirp) for image in images])
        table -= table.mean(axis=0)
        table /= np.sqrt(floored(np.einsum("t...,t...->...", table, table)))
        return table

    def _peaks(
        self, scores: np.ndarray, count: int, among: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        maxima = self._compiled.peaks if self._compiled else self._local_maxima
        plane = maxima(scores[:1], count)
        indices = np.concatenate([plane, maxima(scores, count)]) if len(scores) > 1 else plane
        curvatures, cells = np.divmod(indices, len(self._cell_slopes))
        phases = self._bends[among[curvatures]]
        phases[:, :SLOPES] = self._cell_slopes[cells]
        return phases[: len(plane)], phases[len(plane) :]

    def _local_maxima(self, scores: np.ndarray, count: int) -> np.ndarray:
        """Return the best directions, each at its best curvature, as indices into the scores."""
        score = scores.max(axis=0)
        around = score.take(np.arange(-1, self._grid[0] + 1), axis=0, mode="wrap")
        around = np.maximum(np.maximum(around[:-2], around[2:]), score)
        around = around.take(np.arange(-1, self._grid[1] + 1), axis=1, mode="wrap")
        peaks = np.flatnonzero(
            score >= np.maximum(np.maximum(around[:, :-2], around[:, 2:]), around[:, 1:-1])
        )
        cells = peaks[np.argsort(-score.flat[peaks], kind="stable")[:count]]
        return cells + score.size * scores.reshape(len(scores), -1)[:, cells].argmax(axis=0)


def curvature_levels(apertures: np.ndarray) -> list[np.ndarray]:
    """Return the edge phases on each axis, in steps, as antennas come nearer along the normal.

    Two antennas at a distance d bend the phase at the edge of an aperture D by π D² cos²/(2 d).
    Apertures are in wavelengths.
    """
    widest = apertures.max()
    count = math.ceil(np.pi * widest / (2 * _NEAREST) / CURVATURE_STEP - 0.5)
    return [level * (apertures / widest) ** 2 for level in range(1, 1 + count)]


def _curvature_grid(apertures: np.ndarray) -> np.ndarray:
    """Return the pairs of edge phases to search, flat first.

    Both signs are searched, since instruments differ in the sign that they give a delay.
    """
    steps = {(0, 0): None}
    for level in curvature_levels(apertures):
        for obliquity in _OBLIQUITIES:
            across, down = np.round(level * obliquity).astype(int)
            steps |= {(-across, -down): None, (across, down): None}
    return CURVATURE_STEP * np.array(list(steps)[:_MAX_CURVATURES], float)
