# SPDX-License-Identifier: GPL-3.0-or-later
"""The surface: its geometry and what its elements can do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_count, check_number
from .arrays import steering
from .limits import MAX_ELEMENTS, MAX_STATES


@dataclass(frozen=True)
class Surface:
    """A rectangular surface, whose elements are numbered row by row. A line is one row.

    The default is the paper's: 64 ideal phase shifters, half a wavelength apart.

    Attributes:
        rows, columns: the size, in elements.
        pitch_wavelengths: the horizontal and vertical distance between elements.
        states: the reflection coefficient of each state, or None for free phases.
    """

    rows: int = 1
    columns: int = 64
    pitch_wavelengths: tuple[float, float] = (0.5, 0.5)
    states: tuple[complex, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("rows", "columns"):
            object.__setattr__(self, name, check_count(name, getattr(self, name), 1, MAX_ELEMENTS))
        check_count("rows × columns", self.elements, 1, MAX_ELEMENTS)
        if np.shape(self.pitch_wavelengths) != (2,):
            raise InputError("the pitch must be two numbers, horizontal and vertical")
        pitch = [
            check_number("the pitch in wavelengths", p, 0.01, 10) for p in self.pitch_wavelengths
        ]
        object.__setattr__(self, "pitch_wavelengths", tuple(pitch))
        if self.states is not None:
            states = tuple(complex(state) for state in self.states)
            check_count("the number of states", len(states), 2, MAX_STATES)
            if not np.isfinite(states).all() or len(set(states)) < 2:
                raise InputError("the states must be finite, and at least two of them must differ")
            object.__setattr__(self, "states", states)

    @property
    def elements(self) -> int:
        return self.rows * self.columns

    def response(self, horizontal: float, vertical: float = 0.0) -> np.ndarray:
        """Return a plane wave's phasor at each element, given its two sines."""
        along_row = steering(self.columns, self.pitch_wavelengths[0], horizontal)
        along_column = steering(self.rows, self.pitch_wavelengths[1], vertical)
        return np.outer(along_column, along_row).ravel()

    def reflections(self, states: ArrayLike) -> np.ndarray:
        """Return the reflection coefficients for an array of state indices."""
        if self.states is None:
            raise InputError("patterns given as states need a surface with states (--surface)")
        indices = np.asarray(states)
        known = np.isin(indices, np.arange(len(self.states)))
        if not known.all():
            raise InputError(
                f"state {indices[~known].flat[0]} does not exist: "
                f"the surface has states 0 to {len(self.states) - 1}"
            )
        return np.asarray(self.states)[indices.real.astype(int)]

    def nearest_states(self, omega: np.ndarray) -> np.ndarray:
        """Return the index of the state that is nearest to each reflection coefficient."""
        states, nearest = np.zeros(omega.shape, int), np.full(omega.shape, np.inf)
        for index, state in enumerate(self.states or ()):
            distance = np.abs(omega - state)
            states[distance < nearest] = index
            nearest = np.minimum(nearest, distance)
        return states


def uniform_states(bits: int) -> tuple[complex, ...]:
    """Return the 2^bits states of an ideal phase shifter; state k has phase 2π k / 2^bits."""
    count = 2 ** check_count("bits", bits, 1, 8)
    return tuple(np.round(np.exp(2j * np.pi * np.arange(count) / count), 15))
