# SPDX-License-Identifier: GPL-3.0-or-later
"""How likely each wavefront is before a search has measured anything."""

import math

import numpy as np

from ...estimators.meter.meter import Meter
from ...estimators.paths.wavefronts import SLOPES
from ..aperture import Aperture

# How far a lost path may have gone, across and down, in radians rms. A beam is 1.8 wide.
_STRAYING = (2.5, 1.0)
# Variances that each term of curvature has besides, as a cell stands for all that round to it.
_CELL_VARIANCES = (0.02, 0.02, 0.01)
_TWIST = 0.1  # the variance of across × down, against that of the other two, for oblique antennas


class Prior:
    """The grid's own prior or, after a link was lost, half of that and half near the former path.

    Attributes:
        directions, cells: the probability of each direction of the grid, and of each cell.
        curvature_precision: of a Gaussian that stands for the grid's curvatures in a fit off it.
    """

    def __init__(self, aperture: Aperture, meter: Meter, former: np.ndarray | None) -> None:
        self.grid = grid = aperture.grid(meter)
        self.directions = grid.direction_prior
        if former is not None:
            images = (former, -former) if aperture.mirrors else (former,)
            offsets = np.array(
                [grid.fronts.wrapped(grid.slopes - each[:SLOPES]) for each in images]
            )
            near = np.exp(-0.5 * ((offsets / _STRAYING) ** 2).sum(axis=2)).sum(axis=0)
            self.directions = (self.directions + near / near.sum()) / 2
        self.cells = np.outer(grid.curvature_prior, self.directions).ravel().astype(np.float32)

        bends = grid.curvatures[:, SLOPES:]
        moments = (bends.T * grid.curvature_prior) @ bends
        moments[2, 2] = _TWIST * math.sqrt(moments[0, 0] * moments[1, 1])
        self.curvature_precision = np.linalg.inv(moments + np.diag(_CELL_VARIANCES))


def normalised(log_odds: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the probabilities that these odds give, and the logarithm of their sum."""
    most = log_odds.max()
    odds = np.exp(np.maximum(log_odds - most, -60))  # smaller ones would be denormal, and slow
    total = float(odds.sum())
    return odds / total, float(most) + math.log(total)


def draw_cells(probability: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw by stratified sampling. The probabilities need not add up to one."""
    cumulative = np.cumsum(probability, dtype=float)
    levels = (np.arange(count) + rng.uniform(size=count)) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, levels), len(cumulative) - 1)
