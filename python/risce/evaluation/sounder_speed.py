# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of the sounder's ask and tell, while it acquires and while it tracks."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..model.channel import Channel, complex_normal
from ..model.room import Room
from ..model.surface import Surface
from ..sounder.sounder import Sounder
from .link import swing_power
from .speed import BOARD
from .timing import Figure, Yardstick

_LIMITS = {"acquiring": 20, "tracking": 5}  # yardsticks, in the median
_SNR_DB = 0  # far above it, the random patterns that measure echoes would flatter the median
_FRAMES_PER_RUN = 50
_TRACKED, _LONGEST = 50, 256  # soundings of one run

_Step = tuple[Sounder, complex]


def sounder_figures(frames: int) -> Iterator[Figure]:
    rooms = map(Room(BOARD.surface), range(max(1, frames // _FRAMES_PER_RUN)))
    yield from ask_and_tell(BOARD.surface, rooms, _SNR_DB)


def ask_and_tell(
    surface: Surface, channels: Iterable[Channel], snr_db: float, powers: bool = False
) -> Iterator[Figure]:
    """Record a run on each channel, then time its repeat, which leaves the simulation out."""

    def step(sounder: Sounder, sample: complex) -> np.ndarray:
        if powers:
            sounder.tell(power=abs(sample) ** 2)
        else:
            sounder.tell(sample)
        return sounder.ask()

    steps: dict[str, list[_Step]] = {name: [] for name in _LIMITS}
    for seed, channel in enumerate(channels):
        cascade, static = channel.through(np.ones(1), np.ones(1))
        noise_power = swing_power(channel, surface) / 10 ** (snr_db / 10)
        noise = complex_normal(np.random.default_rng([seed, 1]), (_LONGEST,), noise_power)
        first, repeat = (Sounder(surface, seed, track=True) for _ in range(2))
        states, tracked = repeat.ask(), 0
        first.ask()
        for error in noise:
            if tracked == _TRACKED or (tracked and not first.tracking):
                break
            tracked += first.tracking
            sample = complex(static + cascade @ surface.reflections(states) + error)
            steps["tracking" if tracked else "acquiring"].append((repeat, sample))
            states = step(first, sample)
    for name, limit in _LIMITS.items():
        yield Yardstick().figure(f"sounder, {name}", lambda each: step(*each), steps[name], limit)
