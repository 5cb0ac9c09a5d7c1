# SPDX-License-Identifier: GPL-3.0-or-later
"""How a sounding goes over the air, where no tags mark its frames."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, check_count, check_number

COHERENCES = ("shared", "reference", "power")
SWITCHINGS = ("schedule", "handshake")
MAX_SPREADING = 1024
MIN_HANDSHAKE_SPREADING = 32  # each burst must be long enough to be found by itself


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """The part of a plan that a real radio needs. docs/waveform.md describes the samples.

    Attributes:
        sample_rate: in samples a second.
        spreading: symbols in a slot, each of 20 samples. More of them lift a weak sounding.
        guard: silent samples before each block, in which the surface settles.
        amplitude: the peak of the samples, where the converter's full scale is 1.
        coherence: where the phase comes from. "shared": one clock drives both ends. "reference":
            one more receive chain, the last, hears the transmitter but not the surface. "power":
            nowhere, so only powers are used.
        switching: "schedule" for a surface that follows the sample clock, or "handshake" for one
            that acknowledges each pattern.
        calibration: the complex gain of each RF chain, which the receiver divides out.
    """

    sample_rate: float = 1e6
    spreading: int = 1
    guard: int = 20
    amplitude: float = 0.5
    coherence: str = "shared"
    switching: str = "schedule"
    calibration: tuple[complex, ...] | None = None

    def __post_init__(self) -> None:
        check_number("the sample rate", self.sample_rate, 1, 1e10)
        check_count("guard", self.guard, 0, 2**24)
        check_number("amplitude", self.amplitude, 1e-6, 1)
        for name, choices in (("coherence", COHERENCES), ("switching", SWITCHINGS)):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}"
                )
        least = MIN_HANDSHAKE_SPREADING if self.switching == "handshake" else 1
        check_count(f"spreading, with a {self.switching},", self.spreading, least, MAX_SPREADING)
        if self.calibration is not None:
            try:
                gains = tuple(complex(gain) for gain in self.calibration)
            except (TypeError, ValueError):
                raise InputError(
                    "calibration must be complex gains (see load_calibration)"
                ) from None
            if not np.isfinite(gains).all() or not all(gains):
                raise InputError("the calibration's gains must be finite and not zero")
            object.__setattr__(self, "calibration", gains)
