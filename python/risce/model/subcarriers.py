# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequencies of a wideband sounding, and the part of them that a pattern is to serve."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .limits import MAX_BAND_VALUES, MAX_PLAN_VALUES
from .surface import Surface, check_frequencies

Band = tuple[float, float]

_SLACK_HZ = 0.5  # a band's edge includes a point that rounding has moved


class Subcarriers(NamedTuple):
    hz: np.ndarray  # distinct, in the user's order
    served: np.ndarray  # which of them the pattern is chosen for

    @classmethod
    def checked(cls, subcarriers_hz: ArrayLike, band_hz: ArrayLike | None = None) -> "Subcarriers":
        hz = check_frequencies(subcarriers_hz)
        values, counts = np.unique(hz, return_counts=True)
        if counts.max() > 1:
            raise InputError(f"subcarriers_hz holds {values[counts.argmax()]:g} Hz more than once")
        if band_hz is None:
            return cls(hz, np.ones(len(hz), bool))
        edges = np.array(band_hz, object)
        numbers = edges.shape == (2,) and all(isinstance(e, int | float | np.number) for e in edges)
        if not (numbers and edges[0] <= edges[1]):
            raise InputError("band_hz must be two frequencies in Hz, the lower first")
        return cls(hz, within(hz, (float(edges[0]), float(edges[1]))))

    def carrier_surface(self, surface: Surface) -> Surface:
        """Return the surface at the carrier for which patterns and results are given.

        That is the only frequency, if there is one. Otherwise it is the surface's own carrier or,
        if it has none, the middle of the frequencies.
        """
        middle = (self.hz.min() + self.hz.max()) / 2
        return surface.at(middle if len(self.hz) == 1 else surface.frequency_hz or middle)

    def check_size(self, soundings: int, elements: int) -> None:
        sizes = ("soundings", soundings, MAX_PLAN_VALUES), ("elements", elements, MAX_BAND_VALUES)
        for name, size, limit in sizes:
            if size * len(self.hz) > limit:
                raise InputError(
                    f"{size} {name} at {len(self.hz)} frequencies exceed the limit of {limit} "
                    "values: use fewer frequencies"
                )


def within(frequencies_hz: np.ndarray, band: Band | None) -> np.ndarray:
    """Say which frequencies are in the band. At least one must be."""
    low, high = band or (-np.inf, np.inf)
    inside = ~((frequencies_hz < low - _SLACK_HZ) | (frequencies_hz > high + _SLACK_HZ))
    if not inside.any():
        raise InputError(
            f"no frequency lies from {low:g} to {high:g} Hz: those measured run from "
            f"{frequencies_hz.min():g} to {frequencies_hz.max():g} Hz"
        )
    return inside
