# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real receiver does to its samples, for the simulation."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...errors import InputError, check_number
from ..detection.sample_buffer import SampleBuffer

_HALF_FILTER = 8
_PHASES = 1024


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Flaws of the simulated radios. The default is none.

    Attributes:
        delay: in samples, whole or not.
        carrier_offset_hz: between the two ends.
        clock_ppm: by how much the transmitter's sample clock is the faster.
        dc_offset: added to every sample.
        linewidth_hz: phase noise. The phase is a random walk of 2π × this many rad² a second.
        chain_gains: the complex gain of each chain.
    """

    delay: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_ppm: float = 0.0
    dc_offset: complex = 0j
    linewidth_hz: float = 0.0
    chain_gains: tuple[complex, ...] | None = None

    def __post_init__(self) -> None:
        check_number("the delay", self.delay, 0, 1000)
        check_number("the carrier offset", self.carrier_offset_hz, -1e10, 1e10)
        check_number("the clock error in ppm", self.clock_ppm, -1000, 1000)
        check_number("the size of the DC offset", abs(self.dc_offset), 0, 1e30)
        check_number("the linewidth", self.linewidth_hz, 0, 1e10)

    @classmethod
    def typical(cls, sample_rate: float) -> "Impairments":
        """Return every flaw at once, with the offsets at the limits that the receiver promises."""
        return cls(
            delay=123.4,
            carrier_offset_hz=0.02 * sample_rate,
            clock_ppm=20,
            dc_offset=3 - 2j,
            linewidth_hz=5e-6 * sample_rate,
        )


class Oscillator:
    """A carrier offset of ``turn`` radians a sample, whose phase also walks by ``wander`` rms."""

    def __init__(self, turn: float, wander: float, rng: np.random.Generator) -> None:
        self._turn, self._wander, self._rng = turn, wander, rng
        self._position, self._walked = 0, 0.0

    def take(self, count: int) -> np.ndarray:
        """Return exp(jφ) for the next samples."""
        phases = self._turn * np.arange(self._position, self._position + count)
        if self._wander:
            steps = self._wander * self._rng.standard_normal(count)
            walk = np.cumsum(np.concatenate([[self._walked], steps]))
            self._walked = walk[-1]
            phases += walk[1:]
        self._position += count
        return np.exp(1j * phases)

    def skip(self, count: int) -> None:
        self._position += count
        self._walked += self._wander * count**0.5 * self._rng.standard_normal()


def interpolating_taps(fractions: np.ndarray | float, half: int) -> np.ndarray:
    """Return a windowed sinc over the lags 1 − half … half, centred on a fraction of a sample."""
    distance = np.arange(1 - half, 1 + half) - np.asarray(fractions)[..., None]
    return (np.sinc(distance) * np.cos(np.pi * distance / (2 * half)) ** 2).astype(np.float32)


class FrontEnd:
    """Applies impairments to a stream. The output does not depend on how the input is cut up."""

    def __init__(self, flaws: Impairments, sample_rate: float, chains: int, seed: int) -> None:
        self._gains = np.array(flaws.chain_gains or np.ones(chains))
        if self._gains.shape != (chains,):
            raise InputError(f"chain_gains must have one entry for each of the {chains} chains")
        self._flaws, self._rate = flaws, 1 + flaws.clock_ppm * 1e-6
        self._oscillator = Oscillator(
            turn=2 * np.pi * flaws.carrier_offset_hz / sample_rate,
            wander=np.sqrt(2 * np.pi * flaws.linewidth_hz / sample_rate),
            rng=np.random.default_rng([seed, 0, 2]),
        )
        self._input = SampleBuffer(chains)
        self._input.append(np.zeros((1, chains)))  # the silence that comes before the stream
        self._produced = 0
        self._lags = np.arange(1 - _HALF_FILTER, 1 + _HALF_FILTER)
        self._taps = interpolating_taps(np.arange(_PHASES + 1) / _PHASES, _HALF_FILTER)

    def __call__(self, samples: np.ndarray, flush: bool) -> np.ndarray:
        """Return the samples that are due. Two are kept back, so that a ``flush`` has some."""
        self._input.append(samples)
        newest = self._input.end - 2 - _HALF_FILTER
        due = int(np.floor(newest / self._rate + self._flaws.delay)) - (0 if flush else 2)
        indices = np.arange(self._produced, max(due, self._produced))
        if not len(indices):
            return np.empty((0, len(self._gains)), np.complex64)
        self._produced = due
        oscillator = self._oscillator.take(len(indices))
        resampled = self._resample(1 + (indices - self._flaws.delay) * self._rate)
        return resampled * oscillator[:, None] * self._gains + self._flaws.dc_offset

    def _resample(self, times: np.ndarray) -> np.ndarray:
        whole = np.floor(times).astype(int)
        first = whole[0] - _HALF_FILTER
        held = self._input.read(first, whole[-1] + _HALF_FILTER + 1)
        self._input.forget_before(whole[-1] - _HALF_FILTER)
        if self._rate == 1 and self._flaws.delay % 1 == 0:
            return held[whole - first]
        taps = self._taps[np.rint((times - whole) * _PHASES).astype(int)]
        terms = (held[whole - first + lag] * taps[:, k, None] for k, lag in enumerate(self._lags))
        return reduce(np.add, terms)
