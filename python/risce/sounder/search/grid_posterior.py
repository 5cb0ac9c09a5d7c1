# SPDX-License-Identifier: GPL-3.0-or-later
"""How likely each wavefront of the grid is, if reading = static + gain × its response + noise.

The static term, the gain and the noise power are integrated out. Beside a static term a magnitude
is nearly linear too: it moves by the real part of gain × response.
"""

import math
from typing import NamedTuple

import numpy as np

from ...estimators.meter.meter import Meter
from ...estimators.thresholds import DRIFT_TERM_COST
from ...model.numerics import energy_of, squared
from .history import History
from .prior import Prior, normalised

_TREND_TERMS = 3  # the static term may be a quadratic in time
_SOUNDINGS_PER_TERM = 3  # the least for each of those terms
# The prior's ratio of the path's power to all that a cell leaves over, its own error included.
_SWING_TO_NOISE = 10.0


class _Trend(NamedTuple):
    """The static term as a polynomial in time, fitted as if there were no path."""

    shapes: np.ndarray  # orthonormal, [soundings, terms]
    residual: np.ndarray
    now: complex
    rate: complex  # its change in one sounding
    evidence: float  # in nats, against a constant


class GridPosterior:
    """Call ``update`` after soundings were added or set aside.

    Args:
        offset: None if there is a static term. Otherwise it is the mean state, whose reflection
            then belongs to each pattern.

    Attributes:
        probability: of each cell.
        evidence: in nats, for a path against none.
        trend: the static term, and any drift of it.
        noise_power: what the likeliest cell leaves over in one reading.
    """

    def __init__(
        self, prior: Prior, history: History, meter: Meter, offset: complex | None = None
    ) -> None:
        self._grid, self._history, self._meter, self._offset = prior.grid, history, meter, offset
        cells = len(prior.cells)
        self._summed = np.zeros(history.capacity, bool)
        self._sum = np.zeros(cells, np.complex64)  # Σ response
        self._energy = np.zeros(cells, np.float32)  # Σ |response|²
        self._squares = np.zeros(cells, np.complex64)  # Σ response², which magnitudes need
        self._log_prior = np.log(prior.cells / np.float32(_SWING_TO_NOISE))
        self.probability, self.evidence = prior.cells, 0.0

    def patterns(self, indices: np.ndarray) -> np.ndarray:
        """Return the patterns that a path's wave multiplies."""
        centred = self._history.centred[indices]
        return centred + np.complex64(self._offset) if self._offset else centred

    def update(self, readings: np.ndarray | None = None) -> None:
        """Weigh the usable soundings: by their own readings, or else by these."""
        self._update_sums()
        indices, own = self._history.used(self._meter)
        patterns = self.patterns(indices)
        self.trend = trend = self._fit_trend(indices, own if readings is None else readings)
        self._unit = math.sqrt(energy_of(trend.residual)) + 1e-7 * abs(trend.now) + 1e-100
        image = (trend.residual.conj() / self._unit).astype(np.complex64) @ patterns
        self._match = match = self._grid.responses(image)
        energy, squares = self._normal_equations(patterns)
        if self._meter.has_phase:
            explained, volume = squared(match) / energy, energy
        else:
            # The real and imaginary parts of the gain are two unknowns, which Σ response² couples.
            determinant = np.maximum(energy**2 - squared(squares), energy / _SWING_TO_NOISE)
            coupled = energy * squared(match) - (squares.conj() * match * match).real
            explained, volume = 2 * coupled / determinant, np.sqrt(determinant)
        left = np.maximum(1 - explained, np.float32(1e-4))
        freedom = len(indices) - trend.shapes.shape[1]
        scores = self._log_prior - self._meter.share * freedom * np.log(left) - np.log(volume)
        self.probability, self.evidence = normalised(scores)
        self.noise_power = float(left[scores.argmax()]) * self._unit**2 / freedom
        self._normal, self._count = (energy, squares, volume), len(indices)

    def terms(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the static term, the gain and the gain's variance that go with some cells."""
        energy, squares, volume = (part[cells] for part in self._normal)
        match = self._unit * self._match[cells].astype(complex)
        if self._meter.has_phase:
            gains = match.conj() / energy
        else:
            gains = 2 * (energy * match.conj() - squares.conj() * match) / volume**2
        mean = gains * self._sum[cells] / self._count if self._offset is None else 0 * gains
        statics = self.trend.now - (mean if self._meter.has_phase else mean.real)
        return statics, gains, self.noise_power / volume.astype(float)

    def _update_sums(self) -> None:
        usable = self._history.usable
        for index in np.flatnonzero(usable != self._summed):
            change = np.add if usable[index] else np.subtract
            responses = self._grid.responses(self.patterns(index))
            change(self._sum, responses, out=self._sum)
            change(self._energy, squared(responses), out=self._energy)
            if not self._meter.has_phase:
                change(self._squares, responses * responses, out=self._squares)
        self._summed = usable.copy()

    def _normal_equations(self, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the two sums with the gain's prior, and without what the trend would explain."""
        least = np.float32(1 / _SWING_TO_NOISE)
        energy, squares = self._energy + least, self._squares
        for term, weights in enumerate(self.trend.shapes.T.astype(np.float32)):
            along = self._grid.responses(weights @ patterns) if term else self._sum * weights[0]
            energy -= squared(along)
            if not self._meter.has_phase:
                squares = squares - along * along
        return np.maximum(energy, least, out=energy), squares

    def _fit_trend(self, indices: np.ndarray, readings: np.ndarray) -> _Trend:
        count = len(indices)
        if self._offset is not None:
            return _Trend(np.zeros((count, 0)), readings, 0j, 0j, 0.0)
        span = len(self._history)
        most = min(_TREND_TERMS, max(1, count // _SOUNDINGS_PER_TERM))
        shapes, triangle = np.linalg.qr(np.vander(indices / span - 1, most, increasing=True))
        mean = readings.mean()
        weights = (readings - mean) @ shapes
        total = energy_of(readings - mean) + 1e-14 * abs(mean) ** 2 + 1e-200
        left, degrees = np.maximum(1 - np.cumsum(squared(weights)) / total, 1e-12), np.arange(most)
        evidence = -self._meter.share * (count - 1 - degrees) * np.log(left)
        evidence -= DRIFT_TERM_COST * degrees
        terms = 1 + int(evidence.argmax())
        change, rate = 0.0, 0.0
        if terms > 1:
            change, rate = np.linalg.solve(triangle[:terms, :terms], weights[:terms])[:2]
        residual = readings - mean - shapes[:, :terms] @ weights[:terms]
        now = complex(mean + change)
        return _Trend(shapes[:, :terms], residual, now, complex(rate / span), float(evidence.max()))
