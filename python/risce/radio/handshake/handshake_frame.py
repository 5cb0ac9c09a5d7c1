# SPDX-License-Identifier: GPL-3.0-or-later
"""The bursts of a sounding by handshake, and how they make one frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model.plan import BEACON, Plan
from ..detection import checks
from ..detection.bursts import Burst
from ..detection.coherence import (
    Beacons,
    calibrated,
    carrier_error,
    coherent_slots,
    reception_notes,
)
from ..detection.sample_buffer import SampleBuffer
from ..detection.spur import without_tones
from ..waveform.layout import waveform_of, with_beacons
from ..waveform.symbols import SYMBOL, covers, defused, despread, modulate, windows
from ..waveform.user_data import PILOTS

CODES = 256  # so many bursts pass before one looks like an earlier one
UNHEARD, LOST = -1, -2  # in place of a burst's offset: too weak, or not measured
_LEAD_IN_SECONDS = 300e-6  # in which a transmitter that wakes at a signal reaches its full power
_TAIL = 64  # silence that carries the last symbol through the radio's filters


@dataclass(kw_only=True)
class Log:
    """What it takes to receive one part of a frame again, from a recording.

    Attributes:
        sample, length: the stretch of the stream in which the part happened.
        offsets, codes: of each burst; the offsets count from ``sample``.
        notes: those that the samples cannot tell, such as a fault of the surface. Where the
            sounder chose them, they hold the "patterns", one after the other, and its "result".
    """

    frame: int
    is_data: bool
    sample: int
    length: int = 0
    offsets: list[int] = field(default_factory=list)
    codes: list[int] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)

    def add(self, burst: Burst | None, code: int) -> None:
        self.offsets.append(round(burst.start) - self.sample if burst else UNHEARD)
        self.codes.append(code)

    def add_lost(self) -> None:
        self.offsets.append(LOST)
        self.codes.append(0)


def burst_order(plan: Plan) -> list[int]:
    """Return each burst's block. Only a shared clock needs beacons, which cost a switch each."""
    shared = waveform_of(plan).coherence == "shared"
    return list(with_beacons(plan.blocks) if shared else range(plan.blocks))


def burst_covers(plan: Plan, code: int) -> np.ndarray:
    return covers(f"burst/{code}", waveform_of(plan).spreading)


def call_covers(plan: Plan) -> np.ndarray:
    return covers("call", waveform_of(plan).spreading)


def burst_samples(plan: Plan, values: np.ndarray) -> np.ndarray:
    """Return what is sent for these covered symbols. The guard ends in a lead-in."""
    waveform = waveform_of(plan)
    lead_in = covers("lead-in", math.ceil(_LEAD_IN_SECONDS * waveform.sample_rate / SYMBOL))
    samples = modulate(waveform.amplitude * np.concatenate([lead_in, values])[:, None])
    return np.pad(samples[:, 0], (max(0, waveform.guard - len(lead_in) * SYMBOL), _TAIL))


def check_burst(stream: SampleBuffer, burst: Burst) -> str | None:
    """Return what is wrong with a burst that is still in the stream."""
    count = len(burst.symbols)
    samples, positions = _symbols_at(stream, burst.start, count)
    cut = windows(samples, positions)
    if reason := checks.spoiled(cut):
        return reason
    if burst.tone is not None:
        cut = windows(without_tones(defused(samples)), positions)
    reason = checks.torn(burst) or checks.distorted(cut, burst.symbols, np.arange(count)[None])
    return reason and (checks.interfered(cut, burst.symbols) or reason)


def check_data(plan: Plan, stream: SampleBuffer, burst: Burst) -> str | None:
    """Return what is wrong with the data that follows a burst, whatever its values are."""
    known = len(burst.symbols)
    samples, positions = _symbols_at(stream, burst.start, known + plan.data_symbols)
    if reason := checks.spoiled(windows(samples, positions[known:])):
        return reason
    if burst.tone is not None:
        samples = without_tones(defused(samples))
    values = despread(samples, positions, burst.carrier, 0)
    return checks.data_distorted(windows(samples, positions), values, known, PILOTS.step)


def data_after(plan: Plan, stream: SampleBuffer, burst: Burst) -> np.ndarray:
    """Return the data symbols [symbols, N_RF] that follow a burst."""
    start, count = burst.start + len(burst.symbols) * SYMBOL, plan.data_symbols
    samples, positions = _symbols_at(stream, start, count)
    if burst.tone is not None:
        samples = without_tones(defused(samples))
    symbols = despread(samples, positions, burst.carrier, 0)
    return calibrated(plan, symbols * covers("data", count).conj()[:, None])


def _symbols_at(stream: SampleBuffer, start: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples of a run of symbols, and the position of each in them."""
    first = int(start) - 1
    samples = stream.read(first, first + (count + 1) * SYMBOL)
    return samples, start - first + SYMBOL * np.arange(count)


def assemble(plan: Plan, heard: Sequence[Burst | None]) -> tuple[np.ndarray | None, dict[str, Any]]:
    """Return the slots [T, N_RF] and notes; or None, and a reason among the notes.

    A block's burst is None where its pattern cancelled the signal, which is a measurement too.
    """
    waveform = waveform_of(plan)
    found = [burst for burst in heard if burst]
    if 2 * len(found) < len(heard):
        return None, {"reason": "most bursts were too weak to be heard"}
    if waveform.coherence == "reference" and len(found) < len(heard):  # no pattern cancels that
        return None, {"reason": "a burst was lost, even on the reference chain"}
    carrier = common_carrier(found)
    notes = reception_notes(plan, found, carrier)
    if reason := checks.surface_off_peak(found):
        return None, notes | {"reason": reason}
    times = np.array([burst.centre - found[0].centre if burst else 0 for burst in heard])
    gains = np.array([burst.gain if burst else np.zeros(plan.chains) for burst in heard])
    noise = np.median([burst.noise for burst in found], axis=0)

    beacon, beacons = np.array(burst_order(plan)) == BEACON, None
    if beacon.any():
        gains = gains * np.exp(-1j * carrier * times)[:, None]
        if not gains[beacon].any(axis=1).all():
            return None, notes | {"reason": checks.MISSING}
        snr = sum(burst.snr for burst in found)
        error = carrier_error(snr, waveform.spreading * SYMBOL, len(found))
        variances = np.full(beacon.sum(), noise.sum() / waveform.spreading)
        beacons = Beacons(times[beacon], gains[beacon], variances, error)
        if reason := checks.beacons_differ(beacons.gains, beacons.variances):
            return None, notes | {"reason": reason}
    slots, more = coherent_slots(plan, gains[~beacon], times[~beacon], beacons, noise)
    return slots, notes | more


def common_carrier(found: Sequence[Burst]) -> float:
    """Return the bursts' mean carrier offset, without any that took a wrong one for it."""
    carriers, snrs = np.array([(burst.carrier, burst.snr) for burst in found]).T
    middle = np.sort(carriers)[len(carriers) // 2]
    return float(np.average(carriers, weights=snrs * (np.abs(carriers - middle) < np.pi / SYMBOL)))
