# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of motion that the tracker weighs against each other, and how one becomes another."""

from typing import NamedTuple

import numpy as np


class Pace(NamedTuple):
    """How much each part of the channel changes in one sounding, as an rms.

    Phases are in radians rms across the surface, so a pace is a fraction of a beam on any surface.
    """

    turns: tuple[float, ...]  # radians that the static term turns against the path: a model each
    turn_change: float  # the chance of passing to each neighbouring turn
    rate: float  # of the slopes, when this pace begins
    acceleration: float  # of the slopes
    wander: float  # of the slopes and the curvatures, apart from any rate
    gain: float  # relative
    renewal: float  # the part of the static term that is new
    fading: float  # the error that echoes add to a reading, relative to the beam
    dither: float  # in standard deviations of what is unknown


def _evenly(step: float, each_side: int) -> tuple[float, ...]:
    return tuple(step * np.arange(-each_side, each_side + 1))


# At 5.5 GHz, 2 m from a board of 0.3 m, these are about 0, 0.5, 4 and 15 mm a sounding.
PACES = (
    Pace((0.0,), 0.0, 0.0, 0.0, 0.0003, 0.001, 0.002, 0.01, 0.4),
    Pace(_evenly(0.07, 2), 0.01, 0.004, 0.0001, 0.003, 0.004, 0.05, 0.015, 1.0),
    Pace(_evenly(0.2, 6), 0.03, 0.025, 0.0012, 0.008, 0.008, 0.2, 0.03, 1.2),
    Pace(_evenly(2 * np.pi / 15, 7), 0.08, 0.08, 0.007, 0.015, 0.015, 0.4, 0.04, 1.3),
)
AGILITY = (
    1.0,
    0.4,
    0.6,
    0.4,
    0.2,
)  # how readily each phase coefficient changes: most motion is level
_PACE_CHANGE = 0.002  # the chance of passing to a neighbouring pace, in one sounding
_SUDDEN_CHANGE = 0.0003  # and to any other

PACE_OF = np.repeat(np.arange(len(PACES)), [len(pace.turns) for pace in PACES])
TURNS = np.concatenate([pace.turns for pace in PACES])


def per_model(name: str) -> np.ndarray:
    """Return one field of ``Pace`` for each model."""
    return np.array([getattr(pace, name) for pace in PACES])[PACE_OF]


def transitions() -> np.ndarray:
    """Return the chance that each model (row) is followed by each (column)."""
    apart = np.abs(np.angle(np.exp(1j * (TURNS[:, None] - TURNS))))
    chances = np.zeros_like(apart)
    for index, pace in enumerate(PACES):
        members = np.equal(PACE_OF, index)
        step = np.ptp(pace.turns[:2]) or 1.0
        alike = np.exp(-apart[:, members] / (2 * step))
        alike /= alike.sum(axis=1, keepdims=True)
        change = np.where(np.abs(PACE_OF - index) == 1, _PACE_CHANGE, _SUDDEN_CHANGE)
        neighbours = pace.turn_change * np.isclose(apart[:, members], step)
        chances[:, members] = np.where(members[:, None], neighbours, change[:, None] * alike)
    return chances + np.diag(1 - chances.sum(axis=1))
