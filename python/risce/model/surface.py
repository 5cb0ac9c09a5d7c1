# SPDX-License-Identifier: GPL-3.0-or-later
"""The surface: its geometry and what its elements can do."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_count, check_number
from .arrays import steering
from .limits import FREQUENCY_RANGE_HZ, MAX_ELEMENTS, MAX_STATES, MAX_SUBCARRIERS
from .state_curves import StateCurves

_SAME_STATE = 1e-5  # a coefficient this near to a state is that state, rounded for a message


@dataclass(frozen=True)
class Surface:
    """A rectangular surface, whose elements are numbered row by row. A line is one row.

    The default is the paper's: 64 ideal phase shifters, half a wavelength apart.

    Attributes:
        rows, columns: the size, in elements.
        pitch_wavelengths: the horizontal and vertical distance between elements.
        states: the reflection coefficient of each state, or None for free phases.
        frequency_hz: the carrier at which the pitch and the states hold, if it is known.
        state_curves: how the states vary over the band, or None if they do not. Curves that
            do not pass through ``states`` at the carrier, as after a ``replace``, are dropped.

    Surfaces are equal if they behave alike at their carriers, and that is all that a plan stores.
    """

    rows: int = 1
    columns: int = 64
    pitch_wavelengths: tuple[float, float] = (0.5, 0.5)
    states: tuple[complex, ...] | None = None
    frequency_hz: float | None = field(default=None, compare=False)
    state_curves: StateCurves | None = field(default=None, compare=False, repr=False)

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
        if self.frequency_hz is not None:
            object.__setattr__(self, "frequency_hz", check_frequency(self.frequency_hz))
        if self.state_curves is not None:
            if self.frequency_hz is None:
                raise InputError("states that vary over the band need the surface's frequency_hz")
            curves, given = self.state_curves.states(self.frequency_hz), self.states or ()
            if len(curves) != len(given) or not np.allclose(curves, given):
                object.__setattr__(self, "state_curves", None)

    @property
    def elements(self) -> int:
        return self.rows * self.columns

    def pitches_at(self, frequencies_hz: ArrayLike) -> np.ndarray:
        """Return the pitch in wavelengths at K frequencies, [K, 2]. Its growth is beam squint.

        If the carrier is not known, it is taken to be the middle of these frequencies.
        """
        frequencies = check_frequencies(frequencies_hz)
        carrier = self.frequency_hz or (frequencies.min() + frequencies.max()) / 2
        return np.outer(frequencies / carrier, self.pitch_wavelengths)

    def states_at(self, frequencies_hz: ArrayLike) -> np.ndarray | None:
        """Return the states' coefficients at K frequencies, [K, states]; None for free phases."""
        frequencies = check_frequencies(frequencies_hz)
        if self.state_curves is not None:
            return self.state_curves(frequencies)
        return None if self.states is None else np.tile(self.states, (len(frequencies), 1))

    def at(self, frequency_hz: float) -> "Surface":
        """Return the same surface at another carrier. If it had none, it takes this one."""
        if check_frequency(frequency_hz) == self.frequency_hz:
            return self
        return replace(
            self,
            pitch_wavelengths=tuple(self.pitches_at([frequency_hz])[0]),
            states=self.state_curves.states(frequency_hz) if self.state_curves else self.states,
            frequency_hz=frequency_hz,
        )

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


def varying_states(omega: np.ndarray, surface: Surface) -> np.ndarray | None:
    """Return the state indices of coefficients, if they are states that vary over the band."""
    if surface.state_curves is None:
        return None
    states = surface.nearest_states(omega)
    near = np.abs(np.array(surface.states)[states] - omega).max() < _SAME_STATE
    return states if near else None


def retuned(omega: np.ndarray, surface: Surface, tuned: Surface) -> np.ndarray:
    """Return the coefficients that the same patterns have on the surface at another carrier."""
    states = None if tuned is surface else varying_states(omega, surface)
    return omega if states is None else tuned.reflections(states)


def check_frequency(value: float) -> float:
    return check_number("the frequency in Hz", value, *FREQUENCY_RANGE_HZ)


def check_frequencies(values: ArrayLike) -> np.ndarray:
    """Return absolute frequencies in Hz as [K], in the order given."""
    frequencies = np.asarray(values)
    if frequencies.dtype.kind not in "iuf" or frequencies.ndim != 1:
        raise InputError("subcarriers_hz must be a list of real numbers")
    check_count("the number of frequencies", len(frequencies), 1, MAX_SUBCARRIERS)
    low, high = FREQUENCY_RANGE_HZ
    outside = frequencies[~((frequencies >= low) & (frequencies <= high))]
    if outside.size:
        raise InputError(
            f"frequencies must be absolute and in Hz, from {low:g} to {high:g}, not {outside[0]:g}"
        )
    return frequencies.astype(float)


def uniform_states(bits: int) -> tuple[complex, ...]:
    """Return the 2^bits states of an ideal phase shifter; state k has phase 2π k / 2^bits."""
    count = 2 ** check_count("bits", bits, 1, 8)
    return tuple(np.round(np.exp(2j * np.pi * np.arange(count) / count), 15))
