# SPDX-License-Identifier: GPL-3.0-or-later
"""What the emulated radio and its room are like."""

from dataclasses import dataclass

from ..errors import check_count, check_number
from ..model.limits import MAX_SEED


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
        bits: the converter's, if it is coarse enough to matter.
        ramp: the seconds in which the transmitter reaches its power, each time a signal starts.
        echoes: of the static path, each as (seconds late, gain relative to it).
        wifi_share: the part of the time that bursts of noise, 1 to 3 ms long, are on the air.
        tone: the frequency of a steady carrier, in Hz from ours.
        interference_db: the power of each of those two, over that of our burst through a random
            pattern at the default amplitude.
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
    bits: int | None = None
    ramp: float = 0.0
    echoes: tuple[tuple[float, complex], ...] = ()
    wifi_share: float = 0.0
    tone: float | None = None
    interference_db: float = 10.0
    seed: int = 0

    def __post_init__(self) -> None:
        nyquist = check_number("the emulated sample rate", self.sample_rate, 1e3, 2e7) / 2
        check_number("the noise power", self.noise_power, 0, 1e30)
        if self.rx_gain is not None:
            check_number("the receive gain", self.rx_gain, 0, 1e30)
        check_number("the delay", self.delay, 0, 1e5)
        check_number("the carrier offset", self.carrier_offset, -nyquist, nyquist)
        check_number("the DC offset's size", abs(self.dc_offset), 0, 1)
        check_number("the drift", self.drift, 0, 1e4)
        check_number("the receive buffer", self.rx_buffer, 0, 5)
        check_number("the settling time", self.settling, 0, 1)
        if self.bits is not None:
            check_count("the converter's bits", self.bits, 2, 24)
        check_number("the ramp", self.ramp, 0, 1)
        for seconds, _ in self.echoes:
            check_number("an echo's delay", seconds, 0, 1e-3)
        check_number("the share of Wi-Fi", self.wifi_share, 0, 0.99)
        check_number("the tone", self.tone or 0, -nyquist, nyquist)
        check_number("the interference in dB", self.interference_db, -100, 100)
        check_count("the seed", self.seed, 0, MAX_SEED)

    @property
    def chains(self) -> int:
        return 2 if self.reference else 1
