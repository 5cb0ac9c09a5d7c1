# SPDX-License-Identifier: GPL-3.0-or-later
"""The surface as the sounder computes with it: centred patterns and unit wavefronts."""

import cmath

import numpy as np

from ..estimators.control import best_pattern
from ..estimators.paths.wavefronts import SLOPES, Wavefronts
from ..estimators.sounding import Sounding
from ..model.numerics import single_phasors
from ..model.patterns import off_pattern
from ..model.surface import Surface

_DIRECTIONS = 256  # of the table that gives the state which reaches furthest in each
_TRIED_PHASES = np.exp(1j * np.array([0, 0.15, -0.15, 0.4, -0.4, 0.8, -0.8, 1.4, -1.4]))


class Aperture:
    """Converts between the patterns that a user sets and the numbers that models multiply.

    A *pattern* holds state indices, or coefficients for free phases. Its *centred* form has the
    mean state taken out, which leaves that state's reflection to the static term, and is scaled so
    that a random one answers any wavefront with unit power. A path's gain is then its swing.

    Attributes:
        basis: [TERMS, N_RIS], as in ``Wavefronts`` but of unit rms, so that the squares of errors
            in a path's phase coefficients add up to the share of its power that they lose.
        spreads: the rms that each term had before that; zero if the surface is too small for it.
        mirrors: whether magnitudes cannot tell a channel from its complex conjugate.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface, self.all_off = surface, off_pattern(surface)
        reached = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
        if surface.states is None:
            self._table = reached
        else:
            self._table = np.outer(reached.conj(), surface.states).real.argmax(axis=1)
        coefficients = self.coefficients(self._table)
        self._mean = complex(coefficients.mean())
        self._scale = float(coefficients.std() * np.sqrt(surface.elements))
        self._centred_table = self.centred(self._table)
        self.mirrors = bool(
            abs(np.mean((coefficients - self._mean) ** 2)) > 0.999 * coefficients.var()
        )
        self._ends = np.array([0, np.abs(coefficients - coefficients[0]).argmax()])

        # Two patterns that differ in one corner show every axis that the surface has.
        pair = np.ones((2, surface.elements))
        pair[1, 0] = -1
        self.sounding = Sounding(pair, surface=surface)
        self._fronts = Wavefronts(self.sounding, pair + 0j)
        self.spreads = self._fronts.basis.std(axis=1)
        self.basis = (self._fronts.basis / _or_one(self.spreads)[:, None]).astype(np.float32)
        self.factors = np.vstack([np.ones(surface.elements, np.float32), self.basis])

    def coefficients(self, pattern: np.ndarray) -> np.ndarray:
        states = self.surface.states
        return pattern if states is None else np.asarray(states)[pattern]

    def centred(self, pattern: np.ndarray) -> np.ndarray:
        return ((self.coefficients(pattern) - self._mean) / self._scale).astype(np.complex64)

    def waves(self, phases: np.ndarray) -> np.ndarray:
        """Return each path's phasor at each element, from coefficients [..., TERMS]."""
        return single_phasors(phases.astype(np.float32) @ self.basis)

    def wavefront(self, phases: np.ndarray) -> np.ndarray:
        """Convert a path's coefficients to those of ``Wavefronts``."""
        return phases / _or_one(self.spreads)

    def sines(self, phases: np.ndarray) -> list[float]:
        """Convert a path's coefficients, or their errors, to its two sines."""
        return self._fronts.sines(self.wavefront(phases)[:SLOPES]).tolist()

    def matched(self, cascades: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the patterns that most raise the real part of cascade · ω, and them centred."""
        if self.mirrors:  # only the two ends of a line are in use, so a sign will do for the angle
            cells = self._ends.take((cascades * self._centred_table[self._ends[1]]).real > 0)
        else:
            cells = np.rint(np.angle(cascades) * (-_DIRECTIONS / (2 * np.pi))).astype(int)
        return self._table.take(cells, mode="wrap"), self._centred_table.take(cells, mode="wrap")

    def random(self, rng: np.random.Generator) -> np.ndarray:
        return self._table[rng.integers(_DIRECTIONS, size=self.surface.elements)]

    def best(self, cascade: np.ndarray, static: complex) -> np.ndarray:
        """Return the best pattern for the channel static + cascade · centred."""
        control, states = best_pattern(*self.to_physical(cascade, static), self.surface)
        return control if states is None else states

    def nearly_best(self, cascade: np.ndarray, static: complex) -> np.ndarray:
        """As ``best``, in a third of the time: the best of a few phases round the static term's."""
        turned = (_TRIED_PHASES * cmath.exp(-1j * cmath.phase(static))).astype(np.complex64)
        patterns, centred = self.matched(turned[:, None] * cascade)
        return patterns[np.abs(static + centred @ cascade).argmax()]

    def to_physical(self, cascade: np.ndarray, static: complex) -> tuple[np.ndarray, complex]:
        """Convert a channel for centred patterns to one for reflection coefficients."""
        cascade = cascade.astype(complex) / self._scale
        return cascade, complex(static - self._mean * cascade.sum())

    def from_physical(self, cascade: np.ndarray, static: complex) -> tuple[np.ndarray, complex]:
        return cascade * self._scale, complex(static + self._mean * cascade.sum())


def _or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, 1.0)
