# SPDX-License-Identifier: GPL-3.0-or-later
"""The sounding plan: all that the transmitter, the surface and the receiver agree on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import InputError, check_count, check_number
from . import generator
from .limits import MAX_ANTENNAS, MAX_SEED, check_sizes
from .surface import Surface

PAPER_BEAMS = 10
MAX_DATA_SYMBOLS = 2**20


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An immutable sounding plan, shared by every block. The defaults are the paper's sizes.

    A frame is one coherence interval: ``blocks`` sounding blocks, then the data. In block t the
    surface holds ``omega[t]``, the BS sends the columns of ``x[t]``, one a slot, and the MS
    listens through the columns of ``w[t]``. With fewer RF chains than combiners, the training
    is sent again for each group of ``n_rf`` combiners. Every frame is sounded alike.

    Attributes:
        blocks: T, the number of patterns that are tried.
        n_bs, n_ms: antennas at the base station and at the mobile station.
        n_x, n_w: training beams and combiners in a block; 0 is ten, or one for each antenna if
            there are fewer.
        n_rf: RF chains at the MS; 0 is one for each combiner.
        spacing: the distance between antennas, in wavelengths.
        data_symbols: QPSK symbols in the data part; 0 opens the loop, with soundings only.
        seed: fixes the patterns, the beams and the data.
    """

    blocks: int = 16
    surface: Surface = field(default_factory=Surface)
    n_bs: int = 32
    n_ms: int = 32
    n_x: int = 0
    n_w: int = 0
    n_rf: int = 0
    spacing: float = 0.5
    data_symbols: int = 256
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.surface, Surface):
            raise InputError(f"surface must be a Surface (see load_surface), not {self.surface!r}")
        for beams, antennas in (("n_x", "n_bs"), ("n_w", "n_ms")):
            size = check_count(antennas, getattr(self, antennas), 1, MAX_ANTENNAS)
            object.__setattr__(self, beams, getattr(self, beams) or min(PAPER_BEAMS, size))
        check_sizes(self.blocks, self.surface.elements, self.n_bs, self.n_x, self.n_ms, self.n_w)
        object.__setattr__(self, "n_rf", check_count("n_rf", self.n_rf or self.n_w, 1, self.n_w))
        check_number("spacing", self.spacing, 0.01, 10)
        if self.data_symbols != 0:
            check_count("data_symbols, unless 0,", self.data_symbols, 16, MAX_DATA_SYMBOLS)
        check_count("seed", self.seed, 0, MAX_SEED)

    @property
    def combiner_groups(self) -> int:
        """How often the training is repeated in a block."""
        return -(-self.n_w // self.n_rf)

    @property
    def slots_per_block(self) -> int:
        return self.combiner_groups * self.n_x

    @property
    def sounding_slots(self) -> int:
        """The training overhead, T N_X ⌈N_W / N_RF⌉."""
        return self.blocks * self.slots_per_block

    @cached_property
    def states(self) -> np.ndarray | None:
        """The patterns as state indices, [T, N_RIS]; None for free phases."""
        if self.surface.states is None:
            return None
        shape = (self.blocks, self.surface.elements)
        return _frozen(generator.integers(self.seed, "omega", shape, len(self.surface.states)))

    @cached_property
    def omega(self) -> np.ndarray:
        """The patterns as reflection coefficients, [T, N_RIS]."""
        if self.states is not None:
            return _frozen(self.surface.reflections(self.states))
        return _frozen(generator.phasors(self.seed, "omega", (self.blocks, self.surface.elements)))

    @cached_property
    def x(self) -> np.ndarray:
        """The training beams, [T, N_BS, N_X]."""
        return self._beams("x", self.n_bs, self.n_x)

    @cached_property
    def w(self) -> np.ndarray:
        """The combiners, [T, N_MS, N_W]."""
        return self._beams("w", self.n_ms, self.n_w)

    @cached_property
    def data(self) -> np.ndarray:
        """The QPSK symbols of the data part, of unit power."""
        quadrants = generator.integers(self.seed, "data", (self.data_symbols,), 4)
        return _frozen(np.exp(0.5j * np.pi * (quadrants + 0.5)))

    def arrange(self, slots: np.ndarray) -> np.ndarray:
        """Turn a sounding's samples in time order, [slots, N_RF], into y, [T, N_W, N_X]."""
        by_group = slots.reshape(self.blocks, self.combiner_groups, self.n_x, self.n_rf)
        return by_group.transpose(0, 1, 3, 2).reshape(self.blocks, -1, self.n_x)[:, : self.n_w]

    def _beams(self, label: str, antennas: int, count: int) -> np.ndarray:
        """Random phases in columns of unit norm. A single antenna has nothing to steer."""
        shape = (self.blocks, antennas, count)
        if antennas == 1:
            return _frozen(np.ones(shape, complex))
        return _frozen(generator.phasors(self.seed, label, shape) / np.sqrt(antennas))


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
