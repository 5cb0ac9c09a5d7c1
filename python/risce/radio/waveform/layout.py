# SPDX-License-Identifier: GPL-3.0-or-later
"""Where everything lies in a frame, in samples."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ...errors import InputError
from ...model.plan import BEACON, Plan
from ...model.waveform import Waveform
from .symbols import ENERGY, SYMBOL, covers

MAX_CLOCK_ERROR = 1e-4
MAX_FRAME_VALUES = 2**26  # samples × chains, which the receiver must hold at once

# Uneven, so that no wrong carrier offset fits the phases of all the beacons.
_BLOCKS_BETWEEN_BEACONS = (2, 5, 4, 6, 3)
_PREAMBLE_SYMBOLS, _BEACON_SYMBOLS = 64, 8
_TAIL = 64  # silence that carries the last symbol through any filter


def waveform_of(plan: Plan) -> Waveform:
    if plan.waveform is None:
        raise InputError(
            "this needs a plan with a waveform, such as Plan(waveform=risce.Waveform())"
        )
    return plan.waveform


def slot_energy(plan: Plan) -> float:
    """Return the energy that carries one slot of unit size. The SNR of the paper refers to it."""
    if plan.waveform is None:
        return 1.0
    return plan.waveform.spreading * plan.waveform.amplitude**2 * ENERGY


def with_beacons(blocks: int) -> Iterator[int]:
    """Yield the blocks in order, with a beacon before, after and every few between."""
    first = 0
    for count in cycle(_BLOCKS_BETWEEN_BEACONS):
        yield BEACON
        if first >= blocks:
            return
        yield from range(first, min(first + count, blocks))
        first += count


class Layout:
    """A scheduled frame: guard, preamble, guard, block, …, guard, beacon, tail; guard, data, tail.

    The preamble is the first beacon, made longer. Positions count from its first sample.

    Attributes:
        segments: for each beacon and block in turn, its block index and its symbols, as a slice.
        positions, covers: of each symbol of the sounding.
        slot_symbols: the indices of each slot's symbols, [slots, spreading].
        beacon_times, slot_times: the mean position of each one's symbols.
        sounding_end: after the last symbol. ``margin`` more samples allow for the clocks.
    """

    def __init__(self, plan: Plan) -> None:
        waveform = waveform_of(plan)
        order = list(with_beacons(plan.blocks))
        lengths = np.where(
            np.array(order) == BEACON,
            max(_BEACON_SYMBOLS, waveform.spreading),
            plan.slots_per_block * waveform.spreading,
        )
        lengths[0] = max(_PREAMBLE_SYMBOLS, waveform.spreading)
        self.sounding_end = int(lengths.sum()) * SYMBOL + (len(order) - 1) * waveform.guard
        data_length = waveform.guard + plan.data_symbols * SYMBOL if plan.data_symbols else 0
        self.margin = 8 + int(MAX_CLOCK_ERROR * (self.sounding_end + data_length))
        self.tail = _TAIL + 2 * self.margin
        parts = 2 if plan.data_symbols else 1
        self.period = waveform.guard + self.sounding_end + data_length + parts * self.tail
        if self.period * max(plan.chains, plan.n_bs // 8) > MAX_FRAME_VALUES:
            raise InputError(
                f"a frame of {self.period} samples is too long: the limit is {MAX_FRAME_VALUES} "
                "over all chains. Use fewer blocks, less spreading or a shorter guard"
            )

        ends = np.cumsum(lengths)
        self.segments = [
            (b, slice(int(e - n), int(e))) for b, e, n in zip(order, ends, lengths, strict=True)
        ]
        self.positions = SYMBOL * np.arange(ends[-1]) + waveform.guard * np.repeat(
            np.arange(len(order)), lengths
        )
        self.covers = covers("sounding", int(ends[-1]))
        self.preamble = self.covers[: lengths[0]]
        self.in_beacon = np.repeat(np.array(order) == BEACON, lengths)
        self.beacon_lengths = lengths[np.array(order) == BEACON]
        self._beacon_starts = np.cumsum(self.beacon_lengths) - self.beacon_lengths
        self.beacon_times = self.sum_by_beacon(self.positions[self.in_beacon]) / self.beacon_lengths
        self.slot_symbols = np.flatnonzero(~self.in_beacon).reshape(-1, waveform.spreading)
        self.slot_times = self.positions[self.slot_symbols].mean(axis=1)
        data_start = self.sounding_end + self.tail + waveform.guard
        self.data_positions = data_start + SYMBOL * np.arange(plan.data_symbols)

    def sum_by_beacon(self, values: np.ndarray) -> np.ndarray:
        """Add up values that are given for the beacons' symbols only."""
        return np.add.reduceat(values, self._beacon_starts)
