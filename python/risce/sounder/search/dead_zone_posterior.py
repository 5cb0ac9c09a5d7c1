# SPDX-License-Identifier: GPL-3.0-or-later
"""How likely each wavefront of the grid is, where most patterns are not heard at all.

A silence says only that the level lay below the floor. That is far from linear in the gain, so the
static term and the gain cannot be integrated out as in ``grid_posterior.py``. They are put on a
coarse grid too, in units of the floor, and a table gives the likelihood of each response.
"""

import itertools
import math

import numpy as np

from ...estimators.meter.levels import EXACT, constant_log_likelihood, log_likelihoods
from ...estimators.meter.meter import POWER
from ..aperture import Aperture
from .history import History
from .prior import Prior, normalised

# How far the best pattern lies above the floor, in dB, and the odds of each.
_MARGINS = {2.0: 0.5, 5.0: 1.0, 8.0: 1.0, 11.0: 1.0, 14.0: 1.0, 17.0: 0.5}
_STATICS = {0.7: 1.0, 2.2: 1.0, 6.0: 0.4}  # over the swing, and the odds of each
_LOUDEST_STATIC = 1.2  # of the floor. With more there would be no dead zone
_PHASES = 6  # of the path against the static term
_SIZES, _ANGLES = 32, 18  # of a response, in the table
# The error that the coarse grids and the echoes leave in a level: shares of the beam and the swing.
_BEAM_ERROR, _SWING_ERROR = 0.16, 0.45
_STEP, _LOUDEST = 0.06, 30.0  # in nepers, and over the floor: the readings that get a table each
_STRAY = 0.02  # the share of readings that follow no model, as when a packet is lost
# Until something is heard, the quickest search looks in the likeliest place first. Draws from this
# power of the posterior do that.
_SHARPENING = 6
_MOST_ENTRIES = 2**22  # of the posterior. A large surface keeps only its flattest wavefronts


class DeadZonePosterior:
    """It is used as ``GridPosterior`` is, and has the same attributes."""

    def __init__(self, aperture: Aperture, prior: Prior) -> None:
        self._grid, beam = prior.grid, aperture.beam
        terms = [
            (static * gain, gain * np.exp(2j * np.pi * turn / _PHASES), odds * static_odds)
            for (margin_db, odds), (static, static_odds), turn in itertools.product(
                _MARGINS.items(), _STATICS.items(), range(_PHASES)
            )
            if static * (gain := 10 ** (margin_db / 20) / (static + beam)) < _LOUDEST_STATIC
        ]
        self._statics, self._gains, odds = map(np.array, zip(*terms, strict=True))
        directions = len(self._grid.slopes)
        self._curvatures = slice(max(_MOST_ENTRIES // len(odds) // directions, 1))
        cells = prior.cells[: self._curvatures.stop * directions]
        self._log_prior = np.log(np.outer(cells, odds / odds.sum())).astype(np.float32)

        self._largest = 1.5 * math.sqrt(aperture.surface.elements)  # more than any response
        angles = np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)
        beams = np.outer(np.linspace(0, self._largest, _SIZES), angles).reshape(-1, 1) * self._gains
        self._levels = np.abs(self._statics + beams)
        self._variances = np.abs(_BEAM_ERROR * beams) ** 2 + np.abs(_SWING_ERROR * self._gains) ** 2
        self._tables: dict[tuple[int, int], np.ndarray] = {}
        self._rows: dict[int, np.ndarray] = {}  # of the table, for each sounding and cell
        self._taken: set[tuple[int, int, int]] = set()
        self._scores = self._log_prior.copy()
        self.probability, self.evidence = cells, 0.0

    def update(self, history: History) -> None:
        (indices, sizes), self._floor = history.used(POWER), history.scale.floor or 1.0
        sides = history.sides[indices]
        steps = np.rint(np.log(np.minimum(sizes / self._floor, _LOUDEST)) / _STEP).astype(int)
        wanted = set(zip(indices.tolist(), steps.tolist(), sides.tolist(), strict=True))
        for change, readings in (
            (np.add, wanted - self._taken),
            (np.subtract, self._taken - wanted),
        ):
            for index, step, side in sorted(readings):
                gains = self._table(step, side).take(self._rows_of(history, index), axis=0)
                change(self._scores, gains, out=self._scores)
        self._taken = wanted
        self._joint, likelihood = normalised(self._scores)
        self.probability = self._joint @ np.ones(len(self._gains), np.float32)
        bare = constant_log_likelihood(sizes / self._floor, sides)
        self.evidence = likelihood - bare
        gain = self._floor * (np.abs(self._gains) @ self._joint[self.probability.argmax()])
        self.noise_power = float(_SWING_ERROR * gain / self.probability.max()) ** 2
        if not history.heard().any():
            self.probability = normalised(_SHARPENING * np.log(self.probability))[0]

    def terms(
        self, cells: np.ndarray, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's likeliest static term and gain or, with ``rng``, a draw of them."""
        scores = self._scores[cells]
        chosen = (scores + rng.gumbel(size=scores.shape) if rng else scores).argmax(axis=1)
        return self._floor * self._statics[chosen], self._floor * self._gains[chosen]

    def _rows_of(self, history: History, index: int) -> np.ndarray:
        if index not in self._rows:
            responses = self._grid.responses(history.centred[index], self._curvatures)
            sizes = np.rint(np.abs(responses) * ((_SIZES - 1) / self._largest))
            angles = np.rint(np.angle(responses) * (_ANGLES / (2 * np.pi))) % _ANGLES
            self._rows[index] = (np.minimum(sizes, _SIZES - 1) * _ANGLES + angles).astype(np.int16)
        return self._rows[index]

    def _table(self, step: int, side: int) -> np.ndarray:
        """Return a reading's log-likelihood for each response (row), and static term and gain."""
        if (step, side) not in self._tables:
            errors = math.exp(_STEP * step) - self._levels
            modelled = np.exp(log_likelihoods(errors, np.array(side), self._variances))
            stray = _STRAY / self._levels.max(axis=0) if side == EXACT else _STRAY
            self._tables[step, side] = np.log((1 - _STRAY) * modelled + stray).astype(np.float32)
        return self._tables[step, side]
