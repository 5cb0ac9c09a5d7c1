# SPDX-License-Identifier: GPL-3.0-or-later
"""How likely each wavefront of the grid is, if reading = static + gain × its response + noise.

The static term, the gain and the noise power are integrated out. Beside a static term, a magnitude
is nearly linear too: it moves by the real part of gain × response.
"""

import copy
import math

import numpy as np

from ...model.numerics import energy_of, squared
from ..history import History
from .grid import Grid

_DRIFT_TERMS = 3  # the static term may be a quadratic in time
_TIME_SCALE = 32  # soundings: keeps the powers of time near one
_DRIFT_COST = 3.0  # in nats, for each term past the constant
_SWING_TO_NOISE = 1.0  # the prior's; a cell is never exact, so more would not show on the grid


class GridPosterior:
    """Call ``update`` after soundings were added or set aside.

    Attributes:
        probability: of each cell.
        evidence: in nats, for a path against none.
        drift_evidence: in nats, for a static term that drifts; zero if it does not.
        static, drift: the static term now, and its change in one sounding, if there is no path.
        noise_power: what the likeliest cell leaves over in one reading.
    """

    def __init__(self, grid: Grid, history: History, magnitudes: bool) -> None:
        self._grid, self._history, self._magnitudes = grid, history, magnitudes
        cells = len(grid.prior)
        self._summed = np.zeros(len(history.usable), bool)
        self._sum = np.zeros(cells, np.complex64)  # Σ response
        self._energy = np.zeros(cells, np.float32)  # Σ |response|²
        self._squares = np.zeros(cells, np.complex64)  # Σ response²
        self._log_prior = np.log(grid.prior / np.float32(_SWING_TO_NOISE))
        self.probability = grid.prior
        self.evidence = self.drift_evidence = 0.0

    def update(self) -> None:
        self._update_sums()
        self._score(*self._history.used(self._magnitudes))

    def evidence_in(self, residual: np.ndarray) -> float:
        """Return the evidence for a further path in what a model leaves of the usable readings."""
        self._update_sums()
        other = copy.copy(self)
        other._score(np.flatnonzero(self._history.usable), residual)
        return other.evidence

    def _score(self, indices: np.ndarray, readings: np.ndarray) -> None:
        centred = self._history.centred[indices]
        trends, residual = self._remove_static(indices, readings)
        self._unit = math.sqrt(energy_of(residual)) + 1e-7 * abs(self.static) + 1e-100
        image = (residual.conj() / self._unit).astype(np.complex64) @ centred
        self._match = match = self._grid.responses(image)
        energy, squares = self._energy + np.float32(1 / _SWING_TO_NOISE), self._squares
        # Take out what the static term would explain: its level, and any drift.
        for term, weights in enumerate(trends.T.astype(np.float32)):
            along = self._grid.responses(weights @ centred) if term else self._sum * weights[0]
            energy -= squared(along)
            squares = squares - along * along if self._magnitudes else squares
        np.maximum(energy, np.float32(1 / _SWING_TO_NOISE), out=energy)
        freedom: float = len(indices) - trends.shape[1]
        explained, volume = squared(match), energy
        if self._magnitudes:
            # The real and imaginary parts of the gain are two unknowns, which Σ response² couples.
            determinant = np.maximum(energy**2 - squared(squares), energy / _SWING_TO_NOISE)
            explained = (
                (energy * explained - (squares.conj() * match * match).real) * 2 / determinant
            )
            volume, freedom = np.sqrt(determinant), freedom / 2
        else:
            explained /= energy
        left = np.maximum(1 - explained, np.float32(1e-4))
        scores = self._log_prior - freedom * np.log(left) - np.log(volume)
        best = int(scores.argmax())
        # Denormal numbers are slow, so the least probability is kept clear of them.
        probability = np.exp(np.maximum(scores - scores[best], -60))
        total = float(probability.sum())
        self.probability, self.evidence = probability / total, float(scores[best]) + math.log(total)
        self.noise_power = float(left[best]) * self._unit**2 / (len(indices) - trends.shape[1])
        self._normal, self._count = (energy, squares, volume), len(indices)

    def terms(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the static term, the gain and the gain's variance that go with some cells."""
        energy, squares, volume = (part[cells] for part in self._normal)
        match = self._unit * self._match[cells].astype(complex)
        if self._magnitudes:
            gains = 2 * (energy * match.conj() - squares.conj() * match) / volume**2
        else:
            gains = match.conj() / energy
        mean = gains * self._sum[cells] / self._count
        statics = self.static - (mean.real if self._magnitudes else mean)
        return statics, gains, self.noise_power / volume.astype(float)

    def _update_sums(self) -> None:
        history = self._history
        for index in np.flatnonzero(history.usable != self._summed):
            change = np.add if history.usable[index] else np.subtract
            responses = self._grid.responses(history.centred[index])
            change(self._sum, responses, out=self._sum)
            change(self._energy, squared(responses), out=self._energy)
            if self._magnitudes:
                change(self._squares, responses * responses, out=self._squares)
        self._summed = history.usable.copy()

    def _remove_static(
        self, indices: np.ndarray, readings: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return orthonormal trends, [soundings, terms], and what they leave of the readings."""
        trends, triangle = np.linalg.qr(np.vander(indices / _TIME_SCALE, _DRIFT_TERMS, True))
        mean = readings.mean()
        weights = (readings - mean) @ trends
        total = energy_of(readings - mean) + 1e-14 * abs(mean) ** 2 + 1e-200
        left = np.maximum(1 - np.cumsum(squared(weights)) / total, 1e-12)
        count, terms = len(indices), np.arange(_DRIFT_TERMS)
        parts = 0.5 if self._magnitudes else 1.0
        evidence = -parts * (count - 1 - terms) * np.log(left) - _DRIFT_COST * terms
        kept = 1 + int(evidence[: max(1, count // 3)].argmax())
        self.drift_evidence = float(evidence[kept - 1])
        now = later = mean
        if kept > 1:
            times = (len(self._history) + np.arange(2)) / _TIME_SCALE
            polynomial = np.linalg.solve(triangle[:kept, :kept], weights[:kept])
            now, later = mean + times[:, None] ** terms[:kept] @ polynomial
        self.static, self.drift = complex(now), complex(later - now)
        return trends[:, :kept], readings - mean - trends[:, :kept] @ weights[:kept]
