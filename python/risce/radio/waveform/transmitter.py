# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples of a frame, piece by piece, for a plan with a waveform or without."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.plan import BEACON, Plan
from .layout import Layout, waveform_of
from .symbols import covers, modulate


class Piece(NamedTuple):
    """Samples [count, N_BS], and the setting that the hardware must take at the first of them."""

    samples: np.ndarray
    block: int | None = None
    group: int | None = None


class Transmitter:
    """Makes the two parts of a frame."""

    def __init__(self, plan: Plan) -> None:
        if plan.waveform and plan.waveform.switching == "handshake":
            raise InputError("this plan switches by handshake: use the handshake block for it")
        self._plan = plan
        self._layout = Layout(plan) if plan.waveform else None

    def sounding(self) -> Iterator[Piece]:
        plan, layout = self._plan, self._layout
        if layout is None:
            for block in range(plan.blocks):
                yield Piece(plan.x[block].T, block)
                for group in range(1, plan.combiner_groups):
                    yield Piece(plan.x[block].T, group=group)
            return
        guard = self._silence(waveform_of(plan).guard)
        for block, symbols in layout.segments:
            groups = np.split(
                layout.covers[symbols], 1 if block == BEACON else plan.combiner_groups
            )
            beams = plan.beams(block).T
            for group, phases in enumerate(groups):
                samples = self._spread(np.repeat(beams, len(phases) // len(beams), axis=0), phases)
                if group:
                    yield Piece(samples, group=group)
                elif len(guard):
                    yield from (Piece(guard, block), Piece(samples))
                else:
                    yield Piece(samples, block)
        yield Piece(self._silence(layout.tail))

    def data(self, precoder: np.ndarray, symbols: np.ndarray | None = None) -> np.ndarray:
        """Return the data part, of the plan's QPSK or of as many other ``symbols``."""
        plan, layout = self._plan, self._layout
        values = np.outer(plan.data if symbols is None else symbols, precoder)
        if layout is None:
            return values
        samples = self._spread(values, covers("data", plan.data_symbols))
        return np.vstack(
            [self._silence(waveform_of(plan).guard), samples, self._silence(layout.tail)]
        )

    def _spread(self, values: np.ndarray, phases: np.ndarray) -> np.ndarray:
        return modulate(waveform_of(self._plan).amplitude * values * phases[:, None])

    def _silence(self, count: int) -> np.ndarray:
        return np.broadcast_to(np.complex64(0), (count, self._plan.n_bs))
