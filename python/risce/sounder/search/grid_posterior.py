# SPDX-License-Identifier: GPL-3.0-or-later
"""How likely each wavefront of the grid is, if reading = static + gain × its response + noise.

The static term, the gain and the noise power are integrated out. Beside a static term a magnitude
is nearly linear too: it moves by the real part of gain × response.
"""

import math

import numpy as np

from ...estimators.meter.meter import Meter
from ...model.channel import complex_normal
from ...model.numerics import energy_of, squared
from .history import History
from .prior import Prior, normalised

# The prior's ratio of the path's power to all that a cell leaves over, its own error included.
_SWING_TO_NOISE = 10.0


class GridPosterior:
    """Call ``update`` after soundings were added or set aside. A bound counts as a reading.

    Args:
        offset: None if there is a static term. Otherwise it is the mean state, whose reflection
            then belongs to each pattern.

    Attributes:
        probability: of each cell.
        evidence: in nats, for a path against none.
        noise_power: what the likeliest cell leaves over in one reading.
    """

    def __init__(
        self, prior: Prior, capacity: int, meter: Meter, offset: complex | None = None
    ) -> None:
        self._grid, self._meter, self._offset = prior.grid, meter, offset
        cells = len(prior.cells)
        self._summed = np.zeros(capacity, bool)
        self._sum = np.zeros(cells, np.complex64)  # Σ response
        self._energy = np.zeros(cells, np.float32)  # Σ |response|²
        self._squares = np.zeros(cells, np.complex64)  # Σ response², which magnitudes need
        self._log_prior = np.log(prior.cells / np.float32(_SWING_TO_NOISE))
        self.probability, self.evidence = prior.cells, 0.0

    def update(self, history: History) -> None:
        self._update_sums(history)
        indices, readings = history.used(self._meter)
        # The static term takes up the mean of the readings, and of each cell's responses.
        statics = int(self._offset is None)
        self._weight = weight = np.float32(statics / len(indices))
        self._mean = statics * readings.mean()
        residual = readings - self._mean
        self._unit = math.sqrt(energy_of(residual)) + 1e-7 * abs(self._mean) + 1e-100
        image = (residual.conj() / self._unit).astype(np.complex64) @ history.patterns_with(
            self._offset, indices
        )
        self._match = match = self._grid.responses(image)
        energy = np.maximum(self._energy - weight * squared(self._sum), 0) + 1 / _SWING_TO_NOISE
        squares = self._squares
        if self._meter.has_phase:
            explained, volume = squared(match) / energy, energy
        else:
            # The real and imaginary parts of the gain are two unknowns, which Σ response² couples.
            squares = squares - weight * self._sum**2
            determinant = np.maximum(energy**2 - squared(squares), energy / _SWING_TO_NOISE)
            coupled = energy * squared(match) - (squares.conj() * match * match).real
            explained, volume = 2 * coupled / determinant, np.sqrt(determinant)
        left = np.maximum(1 - explained, np.float32(1e-4))
        freedom = max(len(indices) - statics, 1)
        scores = self._log_prior - self._meter.share * freedom * np.log(left) - np.log(volume)
        self.probability, self.evidence = normalised(scores)
        self.noise_power = float(left[scores.argmax()]) * self._unit**2 / freedom
        self._normal = energy, squares, volume

    def terms(
        self, cells: np.ndarray, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's likeliest static term and gain or, with ``rng``, a draw of them."""
        energy, squares, volume = (part[cells] for part in self._normal)
        match = self._unit * self._match[cells].astype(complex)
        if self._meter.has_phase:
            gains = match.conj() / energy
        else:
            gains = 2 * (energy * match.conj() - squares.conj() * match) / volume**2
        mean = gains * self._sum[cells] * self._weight
        statics = self._mean - (mean if self._meter.has_phase else mean.real)
        if rng:
            errors = complex_normal(rng, gains.shape)
            gains = gains + np.sqrt(self.noise_power / volume.astype(float)) * errors
        return statics, gains

    def _update_sums(self, history: History) -> None:
        usable = history.usable
        for index in np.flatnonzero(usable != self._summed):
            change = np.add if usable[index] else np.subtract
            responses = self._grid.responses(history.patterns_with(self._offset, index))
            change(self._sum, responses, out=self._sum)
            change(self._energy, squared(responses), out=self._energy)
            if not self._meter.has_phase:
                change(self._squares, responses * responses, out=self._squares)
        self._summed = usable.copy()
