# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of ``joint`` at several frequencies, and how it grows with their number."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..estimators.estimator import Estimator
from ..model.channel import complex_normal
from ..model.room import Room
from .speed import BOARD, growth
from .timing import Figure, Yardstick, peak_bytes, seconds_each

_WIDTH_HZ, _NOISE_SHARE, _REFLECTION = 160e6, 0.01, 0.5


def wideband_figures(frames: int) -> Iterator[Figure]:
    hz, ys = _sweeps(64, max(3, frames // 10))
    estimator = Estimator.for_plan(BOARD, subcarriers_hz=hz)
    estimator(ys[0])
    yield Yardstick().figure("16 × 16, 32 × 64 subcarriers", estimator, ys, 60)
    yield from growth("410 to 4,096 subcarriers", _cost(410), _cost(4096))


def _sweeps(count: int, frames: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The board in rooms whose floor and walls reflect, 20 dB above the noise."""
    surface, rng, ys = BOARD.surface, np.random.default_rng(0), []
    hz = Room(surface).frequency_hz + np.linspace(-0.5, 0.5, count) * _WIDTH_HZ
    states = surface.states_at(hz)
    assert states is not None
    for frame in range(frames):
        room = Room(surface, placement=frame, floor=_REFLECTION, walls=_REFLECTION)
        cascade, static = room.response(0.0, hz)
        y = static + sum((k == BOARD.states) @ cascade.T * each for k, each in enumerate(states.T))
        ys.append(y + complex_normal(rng, y.shape, _NOISE_SHARE * y.var(axis=0).mean()))
    return hz, ys


def _cost(count: int) -> tuple[float, int]:
    """The time is that of a frame; the memory includes what is prepared."""
    hz, (y,) = _sweeps(count, 1)
    prepare = partial(Estimator.for_plan, BOARD, subcarriers_hz=hz)
    return float(np.median(seconds_each(prepare(), [y] * 3))), peak_bytes(lambda: prepare()(y))
