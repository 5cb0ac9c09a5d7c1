# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver that moves through a room while the bench runs."""

from dataclasses import dataclass

import numpy as np

from ..errors import check_number
from ..model.room import Room

MAX_SPEED = 10.0
_PLACES = 32  # around the circle, in the search for the loudest


@dataclass(frozen=True)
class Walk:
    """The room's receiver follows its circle at ``speed``, in m/s, from the bench's start."""

    room: Room
    speed: float

    def __post_init__(self) -> None:
        check_number("the speed in m/s", self.speed, 0, MAX_SPEED)

    def response(self, seconds: float) -> tuple[np.ndarray, complex]:
        """Return (cascade, static) at that time."""
        cascade, static = self.room.response(self.speed * seconds)
        return cascade, complex(static)

    def loudest(self) -> tuple[np.ndarray, complex]:
        """Return the response for which a receiver's gain must leave room."""
        metres = np.linspace(0, 2 * np.pi, _PLACES if self.speed else 1)
        cascade, static = max(
            map(self.room.response, metres), key=lambda at: np.abs(at[0]).sum() + abs(at[1])
        )
        return cascade, complex(static)
