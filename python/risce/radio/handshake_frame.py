# SPDX-License-Identifier: GPL-3.0-or-later
"""The bursts of a sounding by handshake, and how they make one frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.plan import BEACON, Plan
from . import checks
from .bursts import Burst
from .coherence import (
    Beacons,
    calibrated,
    carrier_error,
    follow_beacons,
    follow_reference,
    slot_noise,
)
from .layout import waveform_of, with_beacons
from .sample_buffer import SampleBuffer
from .symbols import SYMBOL, covers

CODES = 256  # so many bursts pass before one looks like an earlier one


def burst_order(plan: Plan) -> list[int]:
    """Return each burst's block. Only a shared clock needs beacons, which cost a switch each."""
    shared = waveform_of(plan).coherence == "shared"
    return list(with_beacons(plan.blocks) if shared else range(plan.blocks))


def burst_covers(plan: Plan, code: int) -> np.ndarray:
    return covers(f"burst/{code}", waveform_of(plan).spreading)


def check_burst(stream: SampleBuffer, burst: Burst) -> str | None:
    """Return what is wrong with a burst that is still in the stream."""
    start = int(burst.start)
    samples = stream.read(start, start + len(burst.symbols) * SYMBOL)
    by_symbol = samples.reshape(len(burst.symbols), SYMBOL, -1)
    return checks.spoiled(by_symbol) or checks.torn(burst)


def assemble(plan: Plan, heard: Sequence[Burst | None]) -> tuple[np.ndarray | None, dict[str, Any]]:
    """Return the slots [T, N_RF] and notes; or None, and a reason among the notes.

    A block's burst is None where its pattern cancelled the signal, which is a measurement too.
    """
    waveform = waveform_of(plan)
    found = [burst for burst in heard if burst]
    if 2 * len(found) < len(heard):
        return None, {"reason": "most bursts were too weak to be heard"}
    snrs = np.array([burst.snr for burst in found])
    carrier = float(np.average([burst.carrier for burst in found], weights=snrs))
    notes: dict[str, Any] = {"carrier_offset_hz": carrier * waveform.sample_rate / (2 * np.pi)}
    times = np.array([burst.centre - found[0].centre if burst else 0 for burst in heard])
    gains = np.array([burst.gain if burst else np.zeros(plan.chains) for burst in heard])
    noise = np.median([burst.noise for burst in found], axis=0) / waveform.spreading
    notes["noise_power"] = slot_noise(plan, noise * waveform.spreading)

    more: dict[str, Any] = {}
    if waveform.coherence == "shared":
        gains = gains * np.exp(-1j * carrier * times)[:, None]
        beacon = np.array(burst_order(plan)) == BEACON
        error = carrier_error(snrs.sum(), waveform.spreading * SYMBOL, len(found))
        beacons = Beacons(times[beacon], gains[beacon], np.full(beacon.sum(), noise.sum()), error)
        if reason := checks.beacons_differ(beacons.gains, beacons.variances):
            return None, notes | {"reason": reason}
        gains, more = follow_beacons(gains[~beacon], times[~beacon], beacons)
    elif waveform.coherence == "reference":
        gains, more = follow_reference(gains, noise[-1])
    return None if "reason" in more else calibrated(plan, gains), notes | more
