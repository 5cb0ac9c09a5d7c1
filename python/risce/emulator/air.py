# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulated bench between DAC and ADC: the channel, the surface and the receiver's flaws."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..errors import check_count, check_number
from ..model.limits import MAX_SEED

_HALF_FILTER = 12
_OVERDRIVE = 1000.0
_NOISE_POOL = 2**20


@dataclass(frozen=True)
class BenchSettings:
    """The emulated radio. With x the transmitted samples, the receiver delivers

        rx_gain · (exp(jφ) (static + cascade · ω) x(t − delay) + noise) + dc_offset,

    with each of I and Q clipped to ±1. The phase φ follows the carrier offset and the drift.

    Attributes:
        sample_rate: in samples a second.
        noise_power: in each sample, before the gain.
        rx_gain: an amplitude factor. None picks one at which no pattern clips for |x| ≤ 1.
        delay: in samples. A fractional one adds 12 more, for its filter.
        carrier_offset: in Hz.
        dc_offset: as a fraction of full scale.
        drift: the random walk of the oscillator's phase, in radians rms after one second.
        reference: add a second chain, interleaved with the first, that shares φ and the delay but
            not the surface or the noise. Its path is half as strong as the first can ever be.
        rx_buffer: how long samples wait in the radio before they are delivered, in seconds.
        settling: the time constant with which the surface follows a latch, in seconds.
        seed: of the noise and the drift. Real time decides which samples they meet.
    """

    sample_rate: float = 1e6
    noise_power: float = 0.0
    rx_gain: float | None = None
    delay: float = 0.0
    carrier_offset: float = 0.0
    dc_offset: complex = 0j
    drift: float = 0.0
    reference: bool = False
    rx_buffer: float = 0.0
    settling: float = 50e-6
    seed: int = 0

    def __post_init__(self) -> None:
        nyquist = check_number("the emulated sample rate", self.sample_rate, 1e3, 5e6) / 2
        check_number("the noise power", self.noise_power, 0, 1e30)
        if self.rx_gain is not None:
            check_number("the receive gain", self.rx_gain, 0, 1e30)
        check_number("the delay", self.delay, 0, 1e5)
        check_number("the carrier offset", self.carrier_offset, -nyquist, nyquist)
        check_number("the DC offset's size", abs(self.dc_offset), 0, 1)
        check_number("the drift", self.drift, 0, 1e4)
        check_number("the receive buffer", self.rx_buffer, 0, 5)
        check_number("the settling time", self.settling, 0, 1)
        check_count("the seed", self.seed, 0, MAX_SEED)

    @property
    def chains(self) -> int:
        return 2 if self.reference else 1


class Air:
    """Turns transmitted samples into received ones, piece by piece. Every element starts off.

    ``reflections`` holds each state's coefficient, and ``position`` counts the samples so far.
    """

    def __init__(
        self, settings: BenchSettings, reflections: np.ndarray, cascade: np.ndarray, static: complex
    ) -> None:
        self.position = 0
        self._settings = settings
        self._reflections = reflections
        self._rng = np.random.default_rng(settings.seed)
        self._noise = self._rng.standard_normal(_NOISE_POOL, np.float32)
        self._phase = 0.0
        self._turn = 2 * np.pi * settings.carrier_offset / settings.sample_rate
        self._wander = settings.drift / settings.sample_rate**0.5
        self._latches: deque[tuple[int, np.ndarray]] = deque()
        self._states = np.zeros(cascade.size, int)
        whole, fraction = divmod(settings.delay, 1)
        self._taps = _fractional_delay(fraction) if fraction else np.ones(1, np.float32)
        self._in_flight = np.zeros(int(whole) + self._taps.size - 1, np.complex64)
        self.set_channel(cascade, static)

    def set_channel(self, cascade: np.ndarray, static: complex) -> None:
        self._cascade, self._static = cascade, static
        self._response = self._target = self._response_to(self._states)
        strongest = abs(static) + np.abs(cascade).sum() * np.abs(self._reflections).max()
        self._reference = strongest / 2 * np.exp(1j)
        headroom = 0.8 * (1 - abs(self._settings.dc_offset))
        loudest = strongest + 5 * np.sqrt(self._settings.noise_power)
        chosen = self._settings.rx_gain
        self.rx_gain = float(headroom / (loudest or 1.0) if chosen is None else chosen)

    def latch(self, position: int, states: np.ndarray) -> None:
        """Switch the surface at that sample, or at once if it has passed."""
        self._latches.append((position, states))

    def delay(self, transmitted: np.ndarray) -> np.ndarray:
        """Return the next piece as it arrives, to be handed to ``receive``."""
        line = np.concatenate([self._in_flight, transmitted])
        self._in_flight = line[transmitted.size :]
        due = line[: transmitted.size + self._taps.size - 1]
        return np.convolve(due, self._taps, "valid") if due.any() else due[: transmitted.size]

    def receive(self, arriving: np.ndarray, overdriven: np.ndarray | None = None) -> np.ndarray:
        """Return the ADC's output, [samples, chains]. ``overdriven`` marks samples to clip."""
        settings, count = self._settings, arriving.size
        response = self._follow_surface(count)
        received = np.zeros((count, settings.chains), np.complex64)
        if arriving.any():
            signal = self.rx_gain * arriving * self._oscillator(count)
            received[:, 0] = signal * response
            received[:, 1:] = (signal * self._reference)[:, None]
        else:
            self._skip_oscillator(count)
        parts = received.view(np.float32)
        if settings.noise_power:
            deviation = float(self.rx_gain * np.sqrt(settings.noise_power / 2))
            parts += deviation * self._normal(parts.size).reshape(parts.shape)
        if overdriven is not None:
            received[overdriven] *= _OVERDRIVE
        received += settings.dc_offset
        np.minimum(np.maximum(parts, -1, out=parts), 1, out=parts)  # quicker than np.clip
        self.position += count
        return received

    def _normal(self, count: int) -> np.ndarray:
        """Cut noise from a pool at a random place: drawing it all would be most of the work."""
        start = self._rng.integers(_NOISE_POOL - count)
        return self._noise[start : start + count]

    def _response_to(self, states: np.ndarray) -> complex:
        return complex(self._static + self._cascade @ self._reflections[states])

    def _follow_surface(self, count: int) -> np.ndarray:
        pieces, done = [], 0
        while self._latches and self._latches[0][0] < self.position + count:
            position, self._states = self._latches.popleft()
            before = max(position - self.position, done)
            pieces.append(self._settle(before - done))
            self._target, done = self._response_to(self._states), before
        return np.concatenate([*pieces, self._settle(count - done)])

    def _settle(self, count: int) -> np.ndarray:
        response = np.full(count, self._target)
        constant = self._settings.settling * self._settings.sample_rate
        if count and self._response != self._target:
            moving = min(count, int(30 * constant))
            decay = np.exp(-np.arange(1, moving + 1) / (constant or 1.0))
            response[:moving] += (self._response - self._target) * decay
            self._response = response[-1]
        return response

    def _oscillator(self, count: int) -> np.ndarray:
        """Return exp(jφ) for the next samples."""
        turns = np.full(count, self._turn)
        if self._wander:
            turns += self._wander * self._rng.standard_normal(count)
        phases = self._phase + np.cumsum(turns)
        self._phase = phases[-1] % (2 * np.pi)
        return np.exp(1j * phases)

    def _skip_oscillator(self, count: int) -> None:
        self._phase += self._turn * count + self._wander * count**0.5 * self._rng.standard_normal()


def _fractional_delay(fraction: float) -> np.ndarray:
    lags = np.arange(-_HALF_FILTER, _HALF_FILTER + 2) - fraction
    taps = np.sinc(lags) * np.cos(np.pi * lags / (2 * _HALF_FILTER + 2)) ** 2
    return (taps / taps.sum()).astype(np.float32)
