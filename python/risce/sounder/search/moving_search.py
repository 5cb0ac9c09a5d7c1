# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a path whose phase cannot be followed, as when an antenna moves.

A beam that meets the path raises the magnitude whatever the phases are. This is a hidden Markov
model on the grid: the path may step to a neighbouring cell, and old evidence fades. The numbers
below were chosen on the walking receiver of ``./run measure sounder moving``.
"""

import math

import numpy as np
from scipy.special import expit

from ...estimators.meter.meter import POWER
from ...estimators.paths.grid import neighbours
from ...estimators.paths.wavefronts import SLOPES
from ...model.numerics import squared
from ..aperture import Aperture
from ..estimate import Estimate
from .background import LEAST_READINGS, Background
from .doppler_scan import scan
from .history import History
from .prior import Prior, draw_cells
from .probing import Draws

_PATH_SHARES = np.array(
    [0.2, 0.7, 2.2]
)  # the levels that the path's power may have, over the swing
_LEAST_REST = 0.4  # of the swing, that echoes and noise keep whatever the path has
_STEP_ACROSS, _STEP_DOWN = 0.04, 0.01  # the chance of a step to each side, in one sounding
_JUMP = 0.003  # the chance that the path is suddenly anywhere
_LEAST_EVIDENCE = -2.0  # in nats: a path may appear at any time, so its absence is soon forgotten
_SIZES = 64  # in the table of the likelihood against the size of a response
_BEAM_POWER = 2.5  # a pattern that is expected to answer with more than this is no background
_BACKGROUND_EVERY = 5  # soundings at the most, between random patterns that measure the background
_HINT_SHARE, _HINT_EVIDENCE = 0.7, 0.5  # the most probability that a hint moves, and nats for half
_BEAMS = 2  # in a pattern. More are too weak to stand out from a static term that fades
_DRAWS, _AGREEING = 32, 0.9  # the share of them that must lie in one lobe before it is tracked
_LOBE = 1.5  # radians rms, from a lobe's peak to near its null
_CELL_VARIANCE = 0.05  # of a phase coefficient, within one cell


class MovingSearch:
    """Reads only magnitudes, and bears outliers itself.

    Attributes:
        evidence: in nats, for a path against none, over the recent soundings.
        log_likelihood: of all the magnitudes that it has read.
    """

    meter = POWER

    def __init__(self, aperture: Aperture, prior: Prior, history: History) -> None:
        self._aperture, self._grid, self._history = aperture, prior.grid, history
        self._prior = prior
        self._anywhere = np.tile(
            prior.cells / np.float32(len(_PATH_SHARES)), (len(_PATH_SHARES), 1)
        )
        self._probability = self._anywhere.copy()  # [level of the path, cell]
        self._largest = 1.5 * math.sqrt(aperture.surface.elements)  # more than any response
        self._background: Background | None = None
        self._read = self._background_at = 0
        self.evidence = self.log_likelihood = 0.0

    def update(self) -> None:
        history, sizes = self._history, self._history.readings(POWER)
        if self._background is None:
            if history.usable.sum() < LEAST_READINGS:
                return
            self._background = Background(history.used(POWER)[1][:LEAST_READINGS])
        for index in range(self._read, history.known):
            self._wander()
            if math.isfinite(sizes[index]):
                self._weigh(self._background, index, float(sizes[index]))
        self._read = history.known

    def probe(self, rng: np.random.Generator) -> np.ndarray:
        """Return a pattern with a few beams, towards cells drawn from the posterior."""
        if len(self._history) > self._background_at + _BACKGROUND_EVERY:
            return self._aperture.random(rng)
        waves = rng.choice(self.draws(_DRAWS, rng).cascades, _BEAMS, replace=False)
        return self._aperture.matched(np.exp(2j * np.pi * rng.uniform(size=_BEAMS)) @ waves)[0]

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        return Draws(np.zeros(count), self._grid.fronts.waves(self._drawn_phases(count, rng)))

    def take_hint(self) -> None:
        """Move some probability to where a Doppler scan of the complex samples points."""
        evidence, hinted = scan(self._prior, self._history, self._aperture.mirrors)
        share = np.float32(_HINT_SHARE * expit(evidence - _HINT_EVIDENCE))
        self._probability += share * (hinted / len(_PATH_SHARES) - self._probability)

    def estimate(self, rng: np.random.Generator) -> Estimate | None:
        """Return the likeliest lobe, if it holds nearly all of the probability."""
        phases = self._drawn_phases(_DRAWS, rng)
        (peak,) = self._grid.phases(self._grid.peaks(self._probability.sum(axis=0), 1))
        offsets = np.array([phases, -phases] if self._aperture.mirrors else [phases]) - peak
        distances = np.linalg.norm(offsets[..., :SLOPES], axis=2)
        offsets = offsets[distances.argmin(axis=0), np.arange(_DRAWS)][
            distances.min(axis=0) < _LOBE
        ]
        if len(offsets) < _AGREEING * _DRAWS or (background := self._background) is None:
            return None
        phases, fronts = peak + offsets.mean(axis=0), self._grid.fronts
        gain = math.sqrt(background.swing * (_PATH_SHARES @ self._probability.sum(axis=1)))
        return Estimate(
            static=0j,
            static_variance=background.static_power,
            cascade=gain * fronts.waves(phases).astype(complex),
            gain=gain,
            phases=phases,
            variances=(offsets.var(axis=0) + _CELL_VARIANCE) * fronts.seen,
            noise_power=background.swing / 2,
            meter=POWER,
            moving=True,
        )

    def _drawn_phases(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._grid.phases(draw_cells(self._probability.sum(axis=0), count, rng))

    def _weigh(self, background: Background, index: int, size: float) -> None:
        """Multiply by the likelihood of one magnitude, which a table gives for each response."""
        powers = squared(self._grid.responses(self._history.centred[index]))
        expected_before = (self._probability @ powers).sum()
        tabled = self._largest * np.linspace(0, 1, _SIZES) ** 2
        rows = np.sqrt(np.sqrt(powers) / np.float32(self._largest)) * (_SIZES - 1) + 0.5
        rest = np.maximum(1 - _PATH_SHARES, _LEAST_REST)[:, None]
        table = background.density(size, np.outer(_PATH_SHARES, tabled**2), rest, self._largest)
        without = background.density(size, np.zeros(1), np.ones(1), self._largest).item()
        self._probability *= table.astype(np.float32).take(rows.astype(np.intp), 1, mode="clip")
        total = float(self._probability.sum())
        self._probability /= total
        self.evidence = max(self.evidence + math.log(total / without), _LEAST_EVIDENCE)
        self.log_likelihood += math.log(total / math.sqrt(background.swing))
        expected = max(expected_before, (self._probability @ powers).sum())
        if index >= LEAST_READINGS and expected < _BEAM_POWER:
            background.add(size)
            self._background_at = index

    def _wander(self) -> None:
        cells = self._probability.reshape(-1, *self._grid.shape[1:])
        moved = (1 - 2 * _STEP_ACROSS - 2 * _STEP_DOWN - _JUMP) * cells
        for axis, chance in ((2, _STEP_ACROSS), (1, _STEP_DOWN)):
            moved += chance * np.add(*neighbours(cells, axis))
        self._probability = moved.reshape(self._anywhere.shape) + _JUMP * self._anywhere
