# SPDX-License-Identifier: GPL-3.0-or-later
"""How soon a link is found where the meter hears only patterns that are close to the best one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np

from ..model.channel import Channels, complex_normal, noise_power
from ..model.numerics import decibels
from ..model.simulated_meter import Habits, SimulatedMeter
from ..model.surface import Surface
from ..sounder.sounder import Sounder
from .baselines import beam_codebook
from .bench_study import MISS_DB
from .link import best_power, swing_power
from .monte_carlo import Columns, mean_with_interval, trial_seed

COUNTS = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # of soundings, after which a run is scored

Report = Callable[[np.ndarray], float]
"""From a pattern's states to the meter's reading in dB, which is −inf if nothing was heard."""


def adaptive(report: Report, surface: Surface, seed: int) -> Iterator[np.ndarray]:
    """Yield, after each sounding, the pattern that the sounder would leave on the surface."""
    sounder = Sounder(surface, seed)
    while True:
        if not sounder.done:
            sounder.tell(power_db=report(sounder.ask()))
        yield sounder.best(measured=True)


def beam_sweep(report: Report, surface: Surface, seed: int) -> Iterator[np.ndarray]:
    """Yield, after each sounding, the strongest beam so far, or all off until one is heard."""
    strongest, strongest_db = np.zeros(surface.elements, int), -np.inf
    for beam in cycle(beam_codebook(surface)):
        if (level_db := report(beam)) > strongest_db:
            strongest, strongest_db = beam, level_db
        yield strongest


METHODS = {"adaptive-power": adaptive, "beam-sweep": beam_sweep}


@dataclass(frozen=True)
class DeadZonePoint:
    """The meter reads whole dB, and is silent unless within ``margin_db`` of the best pattern.

    The SNR is the swing that random patterns cause, over the noise.
    """

    snr_db: float
    margin_db: float
    seed: int
    surface: Surface
    channels: Channels = field(repr=False)
    channels_digest: str
    methods: tuple[str, ...] = tuple(METHODS)

    def trial(self, index: int) -> dict[str, float]:
        """Return the loss of each method's pattern, after each of ``COUNTS`` soundings."""
        surface, channel = self.surface, self.channels(index)
        cascade, static = channel.through(np.ones(1), np.ones(1))
        noise = noise_power(self.snr_db) * swing_power(channel, surface)
        best, rng = best_power(channel, surface), np.random.default_rng([self.seed, index])
        meter = SimulatedMeter(Habits(floor_db=-self.margin_db), -np.inf)

        def level_db(states: np.ndarray, error: complex = 0j) -> float:
            power = abs(static + surface.reflections(states) @ cascade + error) ** 2
            return decibels(power / best) if power else -MISS_DB

        def report(states: np.ndarray) -> float:
            return meter(level_db(states, complex(complex_normal(rng, (), noise))))

        losses = {}
        for method in self.methods:
            run = METHODS[method](report, surface, trial_seed(self.seed, index))
            for count, states in zip(range(1, COUNTS[-1] + 1), run, strict=False):
                if count in COUNTS:
                    losses[f"{method} {count}"] = -level_db(states)
        return losses

    def summarise(self, trials: Columns) -> list[dict[str, Any]]:
        rows = []
        for name, losses in trials.items():
            method, count = name.split()
            rows.append(
                {
                    "method": method,
                    "snr_db": self.snr_db,
                    "margin_db": self.margin_db,
                    "blocks": int(count),
                    "trials": len(losses),
                    **mean_with_interval("link_rate", losses <= self.margin_db),
                    "loss_db_median": np.median(losses),
                    "loss_db_p90": np.percentile(losses, 90),
                }
            )
        return rows
