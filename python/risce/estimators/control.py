# SPDX-License-Identifier: GPL-3.0-or-later
"""The best pattern, and the best beams, for a known channel."""

import cmath
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from .. import kernel
from ..model.surface import Surface

_MAX_ROUNDS = 50  # a bound on the alternation, which ends once the power stops rising


class KnownChannel(Protocol):
    """A true channel or a fitted one. ``model.channel.Channel`` describes the two methods."""

    def matrix(self, omega: np.ndarray) -> np.ndarray: ...

    def through(self, precoder: np.ndarray, combiner: np.ndarray) -> tuple[np.ndarray, complex]: ...


class Link(NamedTuple):
    """Beams of unit norm, and the channel through them: static + cascade · ω."""

    precoder: np.ndarray
    combiner: np.ndarray
    cascade: np.ndarray
    static: complex


def best_link(
    channel: KnownChannel,
    surface: Surface,
    starts: Iterable[tuple[np.ndarray, np.ndarray]],
    direct: np.ndarray,
) -> Link:
    """Alternate between the best pattern for the beams and the best beams for the pattern.

    That is exact for single antennas or a single path. Otherwise it is the best of the local optima
    that the (precoder, combiner) pairs in ``starts`` lead to, or the best beams for ``direct``.
    """
    if direct.any():
        left, _, right = np.linalg.svd(direct, full_matrices=False)
        starts = [*starts, (right[0].conj(), left[:, 0])]
    return max((_alternate(channel, surface, *start) for start in starts), key=lambda o: o[0])[1]


def _alternate(
    channel: KnownChannel, surface: Surface, precoder: np.ndarray, combiner: np.ndarray
) -> tuple[float, Link]:
    amplitude = 0.0
    for _ in range(_MAX_ROUNDS):
        precoder, combiner = (
            precoder / np.linalg.norm(precoder),
            combiner / np.linalg.norm(combiner),
        )
        link = Link(precoder, combiner, *channel.through(precoder, combiner))
        pattern, _states = best_pattern(link.cascade, link.static, surface)
        received = complex(link.static + link.cascade @ pattern)
        previous, amplitude = amplitude, abs(received)
        if amplitude <= previous * (1 + 1e-6):
            break
        # Dividing by what is received keeps the beams from turning in phase at each round.
        matrix = channel.matrix(pattern) / received
        combiner = matrix @ precoder
        precoder = matrix.conj().T @ combiner
    return amplitude, link


def best_pattern(
    cascade: np.ndarray, static: complex, surface: Surface
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the (reflections, state indices) that maximise |static + cascade · ω|, exactly."""
    if surface.states is None:
        return np.exp(1j * (cmath.phase(static) - np.arctan2(cascade.imag, cascade.real))), None
    states = _best_states(cascade, static, surface.states)
    return np.asarray(surface.states)[states], states


def _best_states(cascade: np.ndarray, static: complex, states: tuple[complex, ...]) -> np.ndarray:
    """Sweep the phase of the sum once round the circle.

    At the optimum, each element reaches as far as it can in the direction of the sum. As that
    direction turns, an element changes state at a few boundaries only, so sorting them all and
    accumulating the changes visits every pattern that can be the best.
    """
    corners, boundaries = _hull(states)
    values = np.asarray(states)[corners]
    if kernel.compiled:
        return corners[kernel.compiled.best_corners(cascade, static, values, boundaries)]
    turns = (np.angle(cascade)[:, None] + boundaries) % (2 * np.pi)  # corner k gives way to k + 1
    start = turns.argmin(axis=1)
    order = np.argsort(turns, axis=None)
    changes = np.outer(cascade, np.roll(values, -1) - values).ravel()[order]
    best = np.abs(static + cascade @ values[start] + np.cumsum(changes)).argmax()
    steps = np.bincount(order[: best + 1] // len(corners), minlength=len(cascade))
    return corners[(start + steps) % len(corners)]


@lru_cache(maxsize=16)
def _hull(states: tuple[complex, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the convex hull's corners, anticlockwise, and the direction that each edge faces.

    Qhull refuses two states, or states on a line, which are the usual case: hence a monotone chain.
    """
    size = max(abs(state) for state in states)
    order = sorted(range(len(states)), key=lambda k: (states[k].real, states[k].imag))
    corners: list[int] = []
    for side in (order, order[::-1]):
        chain: list[int] = []
        for k in side:
            while len(chain) > 1:
                base = states[chain[-2]]
                turn = ((states[chain[-1]] - base).conjugate() * (states[k] - base)).imag
                if turn > 1e-12 * size**2:
                    break
                chain.pop()
            chain.append(k)
        corners += chain[:-1]
    values = np.asarray(states)[corners]
    return np.array(corners), np.angle(np.roll(values, -1) - values) - np.pi / 2
