# SPDX-License-Identifier: GPL-3.0-or-later
"""The bench's experiment: the loss against the best pattern, for a budget of soundings."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimators.estimator import Estimator
from ..estimators.methods import Method
from ..model.channel import Channels, complex_normal, noise_power
from ..model.plan import Plan
from ..model.surface import Surface
from ..sounder.sounder import LEAST_SOUNDINGS, Sounder
from .baselines import FROM_RANDOM_PATTERNS, WITH_OWN_PATTERNS, Measure
from .link import best_power, swing_power
from .monte_carlo import Columns, mean_with_interval, trial_seed

ADAPTIVE = ("adaptive", "adaptive-power")
SEARCHES = (*ADAPTIVE, "joint-power", *FROM_RANDOM_PATTERNS, *WITH_OWN_PATTERNS)
MISS_DB = 99.0  # the loss that stands for an invalid result
_USED = " soundings"  # ends the name of the column that counts them


@dataclass(frozen=True)
class BenchPoint:
    """Single antennas. The SNR is the swing that random patterns cause, over the noise."""

    snr_db: float
    blocks: int
    methods: tuple[Method | str, ...]  # an estimator, or the name of one of ``SEARCHES``
    seed: int
    surface: Surface
    channels: Channels = field(repr=False)
    channels_digest: str

    def trial(self, index: int) -> dict[str, float]:
        surface = self.surface
        plan = Plan(
            blocks=self.blocks, surface=surface, n_bs=1, n_ms=1, seed=trial_seed(self.seed, index)
        )
        channel = self.channels(index)
        cascade, static = channel.through(np.ones(1), np.ones(1))
        noise = noise_power(self.snr_db) * swing_power(channel, surface)

        def measuring(stream: int) -> Any:
            rng = np.random.default_rng([self.seed, index, stream])
            return lambda states: (
                static
                + surface.reflections(states) @ cascade
                + complex_normal(rng, states.shape[:-1], noise)
            )

        assert plan.states is not None
        y = measuring(1)(plan.states)
        best = best_power(channel, surface)
        row: dict[str, float] = {}
        for method in self.methods:
            name, states = str(method), None
            if isinstance(method, Method):
                name, states = method.name, Estimator.for_plan(plan, method)(y).states
            elif method in ADAPTIVE:
                powers = method == "adaptive-power"
                states, row[name + _USED] = self._adaptively(measuring(2), plan.seed, powers)
            elif method in FROM_RANDOM_PATTERNS:
                states = FROM_RANDOM_PATTERNS[method](plan.states, y, surface)
            elif method in WITH_OWN_PATTERNS:
                states = WITH_OWN_PATTERNS[method](measuring(2), self.blocks, surface)
            else:
                states = Estimator.for_plan(plan)(power=abs(y) ** 2).states
            power = (
                0 if states is None else abs(static + surface.reflections(states) @ cascade) ** 2
            )
            row[name] = 10 * np.log10(best / power) if power else MISS_DB
        return row

    def _adaptively(
        self, measure: Measure, seed: int, powers: bool
    ) -> tuple[np.ndarray | None, int]:
        """Return the sounder's states and how many soundings it took, with ``blocks`` at most."""
        if self.blocks < LEAST_SOUNDINGS:
            return None, self.blocks
        sounder, count = Sounder(self.surface, seed, self.blocks), 0
        while not sounder.done:
            sample, count = measure(sounder.ask()), count + 1
            sounder.tell(**{"power": abs(sample) ** 2} if powers else {"y": sample})
        return sounder.result.states, count

    def summarise(self, trials: Columns) -> list[dict[str, Any]]:
        return [
            {
                "method": method,
                "snr_db": self.snr_db,
                "blocks": self.blocks,
                "trials": len(losses),
                "valid_rate": np.mean(losses != MISS_DB),
                "loss_db_median": np.median(losses),
                "loss_db_p90": np.percentile(losses, 90),
                **mean_with_interval("power_share", 10 ** (-losses / 10)),
                "soundings_median": np.median(trials.get(method + _USED, self.blocks)),
            }
            for method, losses in trials.items()
            if not method.endswith(_USED)
        ]


def check_and_digest(channels: Channels, surface: Surface, trials: int) -> str:
    """Refuse channels that are not a bench's; return a name that follows their content."""
    if surface.states is None:
        raise InputError("the bench study needs a surface with states or bits (--surface)")
    digest = hashlib.sha256()
    for index in range(min(trials, 1000)):
        channel = channels(index)
        channel.check_fits(Plan(surface=surface, n_bs=1, n_ms=1))
        for part in (channel.h_br, channel.h_rm, channel.h_direct):
            digest.update(part.tobytes())
    return digest.hexdigest()
