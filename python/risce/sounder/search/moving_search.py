# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a path whose phase cannot be followed, as when an antenna moves.

A beam that meets the path raises the magnitude whatever the phases are. This is a hidden Markov
model on the grid: the path may step to a neighbouring cell, and old evidence fades.
"""

import math

import numpy as np

from ...estimators.paths.wavefronts import SLOPES
from ...model.numerics import squared, upper_median
from ..aperture import Aperture
from ..estimate import Estimate
from ..history import History
from .doppler_scan import scan
from .grid import Grid, draw_cells, neighbours

_PATH_SHARES = np.array([0.2, 0.7, 2.2])  # the path's power over the swing as first measured
_STEP_ACROSS, _STEP_DOWN = 0.04, 0.01  # the chance of a step to each side, in one sounding
_JUMP = 0.003  # the chance that the path is suddenly anywhere
_WILD = 0.02  # the share of readings that follow no model
_BEAM_ERROR = 0.2  # relative rms error of a cell's response
_SIZES = 64  # in the table of the likelihood against the size of a response
_LEAST_CALM, _MOST_CALM = 8, 48  # soundings that give the levels
_CALM_GAIN = 2.5  # a pattern that is expected to answer with more power than this is a beam
_USUAL_BEND = 0.9  # radians rms across the surface
_WILD_DISTANCE = 5.0  # times the median distance from the median
_RECENT = 0.4 * 0.6 ** np.arange(8)  # the weights of the latest calm readings
_CALM_WITHIN = 5  # soundings, after which a random pattern keeps the levels up to date
_HINT_SHARE, _HINT_EVIDENCE = 0.7, 0.5  # the most probability that a hint moves; nats for half
_BEAMS = 2
_DRAWS = 32


class MovingSearch:
    """Reads only magnitudes, and bears wild ones itself.

    Attributes:
        evidence: in nats, for a path against none, over the recent soundings.
        log_likelihood: of all the magnitudes that it has read.
    """

    magnitudes = True

    def __init__(self, aperture: Aperture, grid: Grid, history: History) -> None:
        self._aperture, self._grid, self._history = aperture, grid, history
        # A badly focused beam is wide and keeps hitting a moving path, which favours curved cells.
        bends = np.linalg.norm(grid.phases(np.arange(len(grid.prior)))[:, SLOPES:], axis=1)
        prior = grid.prior / (1 + (bends / _USUAL_BEND) ** 4)
        self._prior = np.tile(
            prior / prior.sum() / len(_PATH_SHARES), (len(_PATH_SHARES), 1)
        ).astype(np.float32)
        self._probability = self._prior.copy()
        self._largest = 1.5 * math.sqrt(aperture.surface.elements)
        self._sizes = self._largest * np.linspace(0, 1, _SIZES) ** 2
        self._calm: list[float] = []
        self._read = self._calm_at = 0
        self.evidence = self.log_likelihood = 0.0

    def update(self) -> None:
        history = self._history
        sizes = history.column(magnitudes=True)
        if not self._calm:
            if history.usable.sum() < _LEAST_CALM:
                return
            self._calm = sizes[history.usable[: len(history)]][:_LEAST_CALM].tolist()
            self._measure_levels()
        for index in range(self._read, len(history)):
            self._wander()
            if math.isfinite(sizes[index]):
                self._weigh(index, float(sizes[index]))
        self._read = len(history)

    def probe(self, rng: np.random.Generator) -> np.ndarray:
        """Return a pattern with a few beams, towards cells drawn from the posterior."""
        if len(self._history) > self._calm_at + _CALM_WITHIN:
            return self._aperture.random(rng)
        cells = rng.choice(draw_cells(self._probability.sum(axis=0), _DRAWS, rng), _BEAMS, False)
        waves = self._aperture.waves(self._grid.phases(cells))
        return self._aperture.matched(np.exp(2j * np.pi * rng.uniform(size=_BEAMS)) @ waves)[0]

    def take_hint(self, magnitudes: bool) -> None:
        """Move some probability to where a scan for a steadily turning path points."""
        evidence, hinted = scan(self._grid, self._history, magnitudes, self._aperture.mirrors)
        share = np.float32(_HINT_SHARE / (1 + math.exp(min(_HINT_EVIDENCE - evidence, 50))))
        self._probability += share * (hinted / len(_PATH_SHARES) - self._probability)

    def peaks(self, count: int) -> np.ndarray:
        return self._grid.peaks(self._probability.sum(axis=0), count)

    def estimate(self, rng: np.random.Generator) -> Estimate | None:
        """Return the likeliest lobe, if it holds nearly all of the probability."""
        phases = self._grid.phases(draw_cells(self._probability.sum(axis=0), _DRAWS, rng))
        peak = self._grid.phases(self.peaks(1))[0]
        offsets = phases - peak
        if self._aperture.mirrors:
            nearer = np.linalg.norm((phases + peak)[:, :SLOPES], axis=1) < np.linalg.norm(
                offsets[:, :SLOPES], axis=1
            )
            offsets[nearer] = -(phases + peak)[nearer]
        offsets = offsets[np.linalg.norm(offsets[:, :SLOPES], axis=1) < 1.5]
        if len(offsets) < 0.9 * _DRAWS:
            return None
        phases = peak + offsets.mean(axis=0)
        gain = math.sqrt(self._swing * (_PATH_SHARES @ self._probability.sum(axis=1)))
        return Estimate(
            static=0j,
            static_variance=self._static_power,
            cascade=gain * self._aperture.waves(phases).astype(complex),
            gain=gain,
            phases=phases,
            variances=(offsets.var(axis=0) + 0.05) * (self._aperture.spreads > 0),
            noise_power=self._swing / 2,
            magnitudes=True,
            moving=True,
        )

    def _measure_levels(self) -> None:
        """Split the power of the calm readings into a static part and a swing, by their moments."""
        calm = np.array(self._calm[-_MOST_CALM:])
        middle = upper_median(calm)
        limit = _WILD_DISTANCE * upper_median(np.abs(calm - middle))
        calm = np.clip(calm, middle - limit, middle + limit)
        level, variance = float(calm.mean()), float(calm.var(ddof=1))
        # In motion the static term fades in and out, and its recent level may predict better.
        recent = np.convolve(calm - level, _RECENT)[: len(calm)] + level
        if (missed := float(np.mean((calm[1:] - recent[:-1]) ** 2))) < variance:
            level, variance = float(recent[-1]), missed
        power = level**2 + variance + 1e-200
        variance += 1e-12 * power
        # A magnitude shows half of the swing beside a strong static term, and 0.21 without one.
        self._swing = min(variance / (0.5 - 0.29 * min(variance / power / 0.21, 1) ** 2), power)
        self._static_power = power - self._swing

    def _weigh(self, index: int, size: float) -> None:
        powers = squared(self._grid.responses(self._history.centred[index]))
        calm = index >= _LEAST_CALM and (self._probability @ powers).sum() < _CALM_GAIN
        steps = np.sqrt(np.sqrt(powers) / np.float32(self._largest)) * (_SIZES - 1) + 0.5
        beams = np.outer(_PATH_SHARES, self._sizes**2)
        table = self._density(size, beams, np.maximum(1 - _PATH_SHARES, 0.4)[:, None])
        without = float(self._density(size, np.zeros(1), np.ones(1))[0])
        self._probability *= table.astype(np.float32).take(
            steps.astype(np.intp), axis=1, mode="clip"
        )
        total = float(self._probability.sum())
        self._probability /= total
        self.evidence = max(self.evidence + math.log(total / without), -2.0)
        self.log_likelihood += math.log(total / math.sqrt(self._swing))
        if calm and (self._probability @ powers).sum() < _CALM_GAIN:
            self._calm.append(size)
            self._calm_at = index
            self._measure_levels()

    def _density(self, size: float, beam: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Approximate the density of |static + beam + rest| at random phases, from their powers.

        All is in units of the swing.
        """
        static = self._static_power / self._swing
        power = static + beam + rest
        variance = static * beam / (2 * power) + rest * (0.5 - 0.29 * rest / power)
        mean = np.sqrt(power - variance)
        variance = variance + _BEAM_ERROR**2 * beam
        error = min(size / math.sqrt(self._swing), 1e30) - mean
        return (
            np.exp(-0.5 * error**2 / variance) / np.sqrt(2 * np.pi * variance)
            + _WILD / self._largest
        )

    def _wander(self) -> None:
        cells = self._probability.reshape(-1, *self._grid.shape[1:])
        moved = (1 - 2 * _STEP_ACROSS - 2 * _STEP_DOWN - _JUMP) * cells
        for axis, chance in ((2, _STEP_ACROSS), (1, _STEP_DOWN)):
            moved += chance * np.add(*neighbours(cells, axis))
        self._probability = moved.reshape(self._prior.shape) + _JUMP * self._prior
