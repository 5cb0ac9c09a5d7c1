# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real room and a real transmitter add. Each is given the stream piece by piece."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.channel import complex_normal
from ..radio.waveform.impairments import Oscillator
from .settings import BenchSettings

_WIFI_SECONDS = (1e-3, 3e-3)
_PAUSE = 32  # silent samples after which the transmitter's amplifier is off again


class PowerRamp:
    """An amplifier that wakes when a signal starts, and rises evenly over so many samples."""

    def __init__(self, samples: float) -> None:
        self._length = samples
        self._last_signal, self._woke = -math.inf, -math.inf  # counted from the next sample

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not self._length:
            return samples
        ramped, signal = samples.copy(), np.flatnonzero(samples)
        if len(signal):
            wakes = np.diff(signal, prepend=self._last_signal) > _PAUSE
            woke = np.maximum.accumulate(np.where(wakes, signal, self._woke))
            ramped[signal] *= np.minimum((signal - woke + 1) / self._length, 1)
            self._last_signal, self._woke = signal[-1], woke[-1]
        self._last_signal -= len(samples)
        self._woke -= len(samples)
        return ramped


class Echoes:
    """Late copies of a stream, each (seconds, gain), to the nearest sample."""

    def __init__(self, echoes: Sequence[tuple[float, complex]], sample_rate: float) -> None:
        lags = [round(seconds * sample_rate) for seconds, _ in echoes]
        self._taps = np.zeros(max(lags, default=0) + 1, complex)
        np.add.at(self._taps, np.array(lags, int), [gain for _, gain in echoes])
        self._earlier = np.zeros(len(self._taps) - 1, np.complex64)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not self._taps.any():
            return np.zeros(1)
        line = np.concatenate([self._earlier, samples])
        self._earlier = line[len(samples) :]
        return np.convolve(line, self._taps, "valid")


class OtherTransmitters:
    """Wi-Fi, as bursts of white noise at random times, and a steady tone."""

    def __init__(self, settings: BenchSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._tone = Oscillator(2 * np.pi * (settings.tone or 0) / settings.sample_rate, 0, rng)
        self._start = self._stop = 0  # of the latest burst of Wi-Fi, counted from the next sample

    def add_to(self, samples: np.ndarray, our_rms: float) -> None:
        settings, count = self._settings, len(samples)
        rms = our_rms * 10 ** (settings.interference_db / 20)
        if settings.tone is not None:
            samples += rms * self._tone.take(count)
        while settings.wifi_share and self._start < count:
            hit = samples[max(self._start, 0) : self._stop]
            hit += complex_normal(self._rng, hit.shape, rms**2)
            if self._stop > count:
                break
            pause = self._rng.exponential(sum(_WIFI_SECONDS) / 2 * (1 / settings.wifi_share - 1))
            self._start = self._stop + round(pause * settings.sample_rate)
            length = self._rng.uniform(*_WIFI_SECONDS)
            self._stop = self._start + round(length * settings.sample_rate)
        self._start -= count
        self._stop -= count
