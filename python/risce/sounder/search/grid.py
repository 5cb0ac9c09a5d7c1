# SPDX-License-Identifier: GPL-3.0-or-later
"""A grid of wavefronts, with how likely each is before anything has been measured."""

import copy
import math

import numpy as np
from scipy import fft

from ...estimators.paths.wavefronts import CURVATURE_STEP, SLOPES, TERMS, curvature_levels
from ...model.numerics import squared
from ..aperture import Aperture

_MAX_CELLS = 2**20
_MAX_MATRIX_SIDE = 24  # past this, an FFT is quicker than a matrix
_OBLIQUITIES = ((1, 1), (0.6, 1), (1, 0.6))  # cos² of the incidence, on each axis
_CONJUGATE_ODDS = 0.25  # that an instrument gives a delay the other sign
_STRAYING = (2.5, 1.0)  # how far a lost path may have gone, across and down: a beam is 1.8
_CONJUGATE_OBLIQUITY = (0.85, 1)  # one for all, to keep the grid small
_LEVEL_SHARE, _LEVEL_SPREAD = 0.6, 0.3  # most links are nearly level: rms of the vertical sine


class Grid:
    """Cells are [curvature, vertical slope, horizontal slope], half a beam apart, and flattened.

    Args:
        mirrored: leave out the curvatures that are only mirror images of others.

    Attributes:
        prior: the probability of each cell.
        curvature_precision: of a Gaussian prior that stands for the grid's curvatures.
        curvature_volume: the logarithm of its determinant.
        cell_area: in the units of the two slopes, over the axes that the surface has.
    """

    def __init__(self, aperture: Aperture, mirrored: bool) -> None:
        self._aperture = aperture
        surface = aperture.surface
        self._image = (surface.rows, surface.columns)
        oversampling = 4 if 1 in self._image else 2
        rows, columns = (oversampling * size if size > 1 else 1 for size in self._image)
        turns = np.meshgrid(fft.fftfreq(columns), fft.fftfreq(rows))
        half_widths = np.array([surface.columns - 1, surface.rows - 1]) / 2
        edge_phases = 2 * np.pi * np.stack(turns, axis=-1).reshape(-1, SLOPES) * half_widths
        self._slopes = edge_phases * aperture.spreads[:SLOPES]
        self._steps = 2 * np.pi * half_widths * aperture.spreads[:SLOPES] / (columns, rows)
        self.cell_area = float(np.prod(self._steps[self._steps > 0]))
        # The FFT counts phase from the first element, and a path's gain from the centre.
        self._centring = np.exp(-1j * edge_phases.sum(axis=1)).astype(np.complex64)

        self._curvatures, weights = _curvatures(aperture, mirrored, _MAX_CELLS // (rows * columns))
        self.shape = (len(weights), rows, columns)
        self._bends = aperture.waves(self._curvatures).reshape(-1, *self._image)
        self._transforms = self._matrices() if max(self._image) <= _MAX_MATRIX_SIDE else None
        bends = self._curvatures[:, SLOPES:]
        moments = (bends.T * weights) @ bends
        twist = 0.1 * math.sqrt(moments[0, 0] * moments[1, 1])
        self.curvature_precision = np.linalg.inv(moments + np.diag([0.02, 0.02, 0.01 + twist]))
        self.curvature_volume = float(np.linalg.slogdet(self.curvature_precision)[1])
        self._direction_prior = _direction_prior(turns, surface.pitch_wavelengths).ravel()
        self.prior = np.outer(weights, self._direction_prior).ravel().astype(np.float32)

    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a DFT for each axis with every curvature in it, which is bent along the axes."""
        down, across = (
            np.exp(2j * np.pi * np.outer(fft.fftfreq(cells), np.arange(size) - (size - 1) / 2))
            for cells, size in zip(self.shape[1:], self._image, strict=True)
        )
        down = down * (self._bends[:, :, 0] / self._bends[:, :1, 0])[:, None]
        across = across.T * self._bends[:, 0, :, None]
        return down.reshape(-1, self._image[0]).astype(np.complex64), across.astype(
            np.complex64, order="C"
        )

    def around(self, phases: np.ndarray) -> "Grid":
        """Return the grid with half of its prior moved to the directions near a path."""
        periods = np.where(self._steps > 0, self._steps * self.shape[:0:-1], 1.0)
        near = np.zeros(len(self._slopes))
        for sign in (1, -1)[: 1 + self._aperture.mirrors]:
            offsets = (self._slopes - sign * phases[:SLOPES] + periods / 2) % periods - periods / 2
            near += np.exp(-0.5 * ((offsets / _STRAYING) ** 2).sum(axis=1))
        grid = copy.copy(self)
        grid._direction_prior = (self._direction_prior + near / near.sum()) / 2
        by_curvature = self.prior.reshape(self.shape[0], -1).sum(axis=1)
        grid.prior = np.outer(by_curvature, grid._direction_prior).ravel().astype(np.float32)
        return grid

    def responses(self, centred: np.ndarray) -> np.ndarray:
        """Return centred · wave for every cell."""
        image = centred.astype(np.complex64).reshape(self._image)
        if self._transforms:
            down, across = self._transforms
            return ((down @ image).reshape(*self.shape[:2], -1) @ across).ravel()
        bent = image * self._bends
        for axis in (1, 2):
            bent = fft.ifft(bent, self.shape[axis], axis, "forward", overwrite_x=True)
        return (bent.reshape(len(bent), -1) * self._centring).ravel()

    def phases(self, cells: np.ndarray) -> np.ndarray:
        """Return the coefficients of the cells' wavefronts, [cells, TERMS]."""
        curvature, direction = np.divmod(cells, len(self._slopes))
        phases = self._curvatures[curvature]
        phases[:, :SLOPES] = self._slopes[direction]
        return phases

    def direction_prior(self, phases: np.ndarray) -> np.ndarray:
        """Return the probability of the direction cell that each path lies in."""
        steps = np.where(self._steps > 0, self._steps, np.inf)
        column, row = np.rint(phases[:, :SLOPES] / steps).astype(int).T
        return self._direction_prior.reshape(self.shape[1:])[
            row % self.shape[1], column % self.shape[2]
        ]

    def peaks(self, probability: np.ndarray, count: int) -> np.ndarray:
        """Return the likeliest cell of each of the likeliest lobes, the best first."""
        by_curvature = probability.reshape(self.shape[0], -1)
        best = by_curvature.max(axis=0).reshape(self.shape[1:])
        around = best
        for axis in (0, 1):
            around = np.maximum(around, np.maximum(*neighbours(around, axis)))
        lobes = np.flatnonzero((best >= around) & (best > 0))
        lobes = lobes[np.argsort(-best.flat[lobes], kind="stable")[:count]]
        return by_curvature[:, lobes].argmax(axis=0) * by_curvature.shape[1] + lobes

    def strongest_path(self, cascade: np.ndarray) -> tuple[complex, np.ndarray]:
        """Return the gain and the coefficients of the wavefront that holds most of a cascade."""
        unit = cascade / (np.abs(cascade).max() or 1.0)
        phases = self.phases(np.array([squared(self.responses(unit.conj())).argmax()]))[0]
        for _ in range(8):  # Gauss–Newton steps, for which the basis is as good as orthonormal
            sums = self._aperture.factors @ (unit * self._aperture.waves(phases).conj())
            phases += np.clip((sums[1:] / (sums[0] or 1.0)).imag, -0.3, 0.3)
        return complex(np.mean(cascade * self._aperture.waves(phases).conj())), phases


def neighbours(cells: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the values before and after each cell along an axis, which wraps round."""
    indices = np.arange(cells.shape[axis])
    return cells.take(indices - 1, axis), cells.take(indices + 1 - len(indices), axis)


def draw_cells(probability: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw cells evenly through the cumulative probability, which need not reach one."""
    cumulative = np.cumsum(probability, dtype=float)
    levels = (np.arange(count) + rng.uniform(size=count)) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, levels), len(cumulative) - 1)


def _curvatures(aperture: Aperture, mirrored: bool, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return coefficients [C, TERMS], flat first, and the probability of each."""
    surface, spreads = aperture.surface, aperture.spreads[SLOPES : SLOPES + 2]
    widths = np.multiply(surface.pitch_wavelengths, (surface.columns, surface.rows)) * (spreads > 0)
    weights = {(0, 0): 1.0}
    for level, steps in enumerate(curvature_levels(widths), 1):
        shapes = [(-1, obliquity, 1 / len(_OBLIQUITIES)) for obliquity in _OBLIQUITIES]
        shapes += [(1, _CONJUGATE_OBLIQUITY, _CONJUGATE_ODDS)] * (not mirrored)
        for sign, obliquity, odds in shapes:
            across, down = np.rint(sign * steps * obliquity).astype(int)
            weights[across, down] = weights.get((across, down), 0.0) + odds / level
    kept = list(weights)[: max(most, 1)]
    coefficients = np.zeros((len(kept), TERMS))
    coefficients[:, SLOPES : SLOPES + 2] = CURVATURE_STEP * spreads * kept
    probability = np.array([weights[cell] for cell in kept])
    return coefficients, probability / probability.sum()


def _direction_prior(turns: list[np.ndarray], pitches: tuple[float, float]) -> np.ndarray:
    """A difference of two sines lies within ±2. No direction is ruled out: pitches get mistyped."""
    across, down = (turn / pitch for turn, pitch in zip(turns, pitches, strict=True))
    possible = np.where(np.hypot(across, down) <= 2, 1.0, 0.05)
    level = possible * np.exp(-0.5 * (down / _LEVEL_SPREAD) ** 2)
    return _LEVEL_SHARE * level / level.sum() + (1 - _LEVEL_SHARE) * possible / possible.sum()
