# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated block-fading channel through the surface."""

import numpy as np
import pmt

from ..errors import InputError, check_count
from ..model.channel import NOISE_STREAM, Channels, complex_normal, noise_power
from ..model.geometric import GeometricChannels
from ..model.limits import MAX_SEED
from ..model.plan import Plan
from ..radio.layout import slot_energy
from .plumbing import tags
from .plumbing.base import Block, Streams, Tags


class ris_channel(Block):
    """From the N_BS transmit antennas to the N_MS receive antennas, with noise at each.

    The channel changes at each frame tag, and the surface at each pattern tag.

    Args:
        channels: gives each frame's channel; the default is the paper's, with a line of sight only.
        snr_db: 1/σ² in one slot.
    """

    def __init__(
        self, plan: Plan, channels: Channels | None = None, snr_db: float = -5.0, seed: int = 0
    ) -> None:
        super().__init__("risce_ris_channel", [plan.n_bs], [plan.n_ms])
        self._plan = plan
        self._seed = check_count("seed", seed, 0, MAX_SEED)
        self._channels = GeometricChannels(plan, seed=seed) if channels is None else channels
        self._matrix: np.ndarray | None = None
        self.set_snr_db(snr_db)
        self._begin_frame(0)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR, from the next frame on."""
        self._next_noise_power = noise_power(snr_db) * slot_energy(self._plan)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        sent = inputs[0].reshape(-1, self._plan.n_bs)
        received = outputs[0].reshape(-1, self._plan.n_ms)
        for start, stop, marks in self.segments(count):
            arriving = sent[start:stop] @ self._matrix_after(marks).T
            noise = complex_normal(self._rng, arriving.shape, self._noise_power)
            received[start:stop] = arriving + noise
        self.consume(0, count)
        return count

    def _matrix_after(self, marks: Tags) -> np.ndarray:
        if tags.FRAME in marks:
            self._begin_frame(pmt.to_long(marks[tags.FRAME]))
        if tags.PATTERN in marks:
            pattern = np.array(pmt.c32vector_elements(marks[tags.PATTERN]))
            self._matrix = self._channel.matrix(pattern)
        if self._matrix is None:
            raise InputError("a frame came with no pattern tag: put the phase sequencer before it")
        return self._matrix

    def _begin_frame(self, frame: int) -> None:
        self._channel = self._channels(frame)
        self._channel.check_fits(self._plan)
        self._matrix = None
        self._noise_power = self._next_noise_power
        self._rng = np.random.default_rng([self._seed, frame, NOISE_STREAM])
