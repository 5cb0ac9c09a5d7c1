# SPDX-License-Identifier: GPL-3.0-or-later
"""How likely each wavefront of the grid is, if reading = static + gain × its response + noise.

The static term, the gain and the noise power are integrated out. Beside a static term, a magnitude
is nearly linear too: it moves by the real part of gain × response.
"""

import math

import numpy as np

from ..model.numerics import energy_of, squared
from .grid import Grid
from .history import History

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
        self._moments = np.zeros((_DRIFT_TERMS, cells), np.complex64)  # Σ timeᵏ × response
        self._energy = np.zeros(cells, np.float32)  # Σ |response|²
        self._squares = np.zeros(cells, np.complex64)  # Σ response²
        self._log_prior = np.log(grid.prior)
        self.probability = grid.prior
        self.evidence = self.drift_evidence = 0.0

    def update(self) -> None:
        self._update_sums()
        indices, readings = self._history.used(self._magnitudes)
        trend, residual = self._remove_static(indices, readings)
        self._unit = math.sqrt(energy_of(residual)) + 1e-7 * abs(self.static) + 1e-100
        image = (residual.conj() / self._unit).astype(np.complex64) @ self._history.centred[indices]
        match = self._grid.responses(image)
        energy = self._energy + np.float32(1 / _SWING_TO_NOISE)
        squares = self._squares
        for weights in trend.astype(np.float32):  # take out what the static term would explain
            along = weights[0] * self._moments[0]
            for power in np.flatnonzero(weights[1:]) + 1:
                along += weights[power] * self._moments[power]
            energy -= squared(along)
            squares = squares - along * along if self._magnitudes else squares
        energy = np.maximum(energy, np.float32(1 / _SWING_TO_NOISE))
        freedom: float = len(indices) - len(trend)
        if self._magnitudes:
            # The real and imaginary parts of the gain are two unknowns, which Σ response² couples.
            determinant = np.maximum(energy**2 - squared(squares), energy / _SWING_TO_NOISE)
            self._gains = (energy * match.conj() - squares.conj() * match) * (2 / determinant)
            volume, freedom = np.sqrt(determinant), freedom / 2
        else:
            self._gains, volume = match.conj() * (1 / energy), energy
        left = np.maximum(1 - (self._gains * match).real, np.float32(1e-4))
        scores = self._log_prior - freedom * np.log(left) - np.log(_SWING_TO_NOISE * volume)
        best = int(scores.argmax())
        # Denormal numbers are slow, so the least probability is kept clear of them.
        probability = np.exp(np.maximum(scores - scores[best], -60))
        total = float(probability.sum())
        self.probability, self.evidence = probability / total, float(scores[best]) + math.log(total)
        self.noise_power = float(left[best]) * self._unit**2 / (len(indices) - len(trend))
        self._volume, self._count = volume, len(indices)

    def terms(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the static term, the gain and the gain's variance that go with some cells."""
        gains = self._unit * self._gains[cells].astype(complex)
        mean = gains * self._moments[0, cells] / self._count
        statics = self.static - (mean.real if self._magnitudes else mean)
        return statics, gains, self.noise_power / self._volume[cells].astype(float)

    def _update_sums(self) -> None:
        history = self._history
        for index in np.flatnonzero(history.usable != self._summed):
            sign = 1 if history.usable[index] else -1
            responses = self._grid.responses(history.centred[index])
            for power, moment in enumerate(self._moments):
                moment += np.float32(sign * (index / _TIME_SCALE) ** power) * responses
            self._energy += np.float32(sign) * squared(responses)
            if self._magnitudes:
                self._squares += np.float32(sign) * responses * responses
        self._summed = history.usable.copy()

    def _remove_static(
        self, indices: np.ndarray, readings: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the map from the powers of time to orthonormal trends, and what those leave."""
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
        inverse = np.triu(np.linalg.inv(triangle[:kept, :kept]))
        times = (len(self._history) + np.arange(2)) / _TIME_SCALE
        now, later = mean + times[:, None] ** terms[:kept] @ inverse @ weights[:kept]
        self.static, self.drift = complex(now), complex(later - now)
        return inverse.T, readings - mean - trends[:, :kept] @ weights[:kept]
