# SPDX-License-Identifier: GPL-3.0-or-later
"""One frame of soundings, whichever kind of file it came from."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model.surface import Surface


@dataclass(frozen=True, kw_only=True, eq=False)
class MeasuredFrame:
    """What was tried in one frame, and what was measured.

    Attributes:
        omega: the patterns as reflection coefficients, [T, N_RIS].
        x, w: the beams, [T, N_BS, N_X] and [T, N_MS, N_W]; None for a single antenna.
        quantity: "y", "power" or "power_db", as the estimator names its argument.
        values: the measurements, [T, N_W, N_X], or [T] for single antennas.
        damage: why this frame cannot be used, if the reader can tell.
    """

    frame: int
    omega: np.ndarray
    x: np.ndarray | None = None
    w: np.ndarray | None = None
    quantity: str
    values: np.ndarray
    spacing: float = 0.5
    n_rf: int | None = None
    damage: str | None = None

    def sounded_like(self, other: "MeasuredFrame") -> bool:
        """Say whether an estimator prepared for ``other`` serves for this frame too."""
        pairs = ((self.omega, other.omega), (self.x, other.x), (self.w, other.w))
        return all(
            ours is theirs
            or (ours is not None and theirs is not None and np.array_equal(ours, theirs))
            for ours, theirs in pairs
        )

    def samples(self) -> np.ndarray:
        """Return the complex samples, or their magnitudes if only power was measured."""
        if self.quantity == "y":
            return self.values
        with np.errstate(all="ignore"):
            return np.sqrt(self.values) if self.quantity == "power" else 10 ** (self.values / 20)


def require_states(surface: Surface | None) -> Surface:
    """Return the surface, if it can give a meaning to patterns that are state indices."""
    if surface is None or surface.states is None:
        raise InputError(
            "the patterns are states, so they need a surface with states: "
            "give --surface a preset (opensourceris) or a YAML file with 'states' or 'bits'"
        )
    return surface
