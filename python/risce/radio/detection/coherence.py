# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the slots of a sounding one common phase, in the way that the plan names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.numerics import squared
from ...model.plan import Plan
from ..waveform.layout import waveform_of
from . import checks
from .bursts import Burst

MAX_PHASE_ERROR = 0.25  # radians rms; beside a static path, this much already swamps the surface
_WANDER = 0.2  # radians from one beacon to the next, beyond the noise, that a shared clock may show
_WANDER_IN_BURST = 0.1
_MAX_SLOPES = 20_000
_MIN_REFERENCE_SNR = 10.0


class Beacons(NamedTuple):
    """The beacons of one sounding, with the estimated carrier offset already undone."""

    times: np.ndarray
    gains: np.ndarray  # [beacons, chains]
    variances: np.ndarray  # of each gain, summed over the chains
    carrier_error: float  # the standard error of that offset, in radians a sample


def carrier_error(snr: float, length: int, bursts: int = 1) -> float:
    """Return the standard error of an offset that was measured on bursts of this total SNR."""
    return float(np.sqrt(8 / snr + _WANDER_IN_BURST**2 / bursts) / length)


def calibrated(plan: Plan, values: np.ndarray) -> np.ndarray:
    """Leave out the reference chain, and divide out the amplitude sent and each chain's gain."""
    waveform = waveform_of(plan)
    return values[:, : plan.n_rf] / (waveform.amplitude * np.array(waveform.calibration or 1.0))


def reception_notes(plan: Plan, bursts: Sequence[Burst], carrier: float) -> dict[str, Any]:
    """Return what a sounding's bursts say of the radios and the air."""
    hertz = waveform_of(plan).sample_rate / (2 * np.pi)
    warnings = [echoes] if (echoes := checks.echoes(bursts)) else []
    tones = sorted(burst.tone for burst in bursts if burst.tone is not None)
    if 2 * len(tones) > len(bursts):
        kilohertz = tones[len(tones) // 2] * hertz / 1e3
        warnings.append(f"a steady tone at {kilohertz:+.0f} kHz from the carrier was taken out")
    return {"carrier_offset_hz": carrier * hertz} | ({"warnings": warnings} if warnings else {})


def coherent_slots(
    plan: Plan,
    slots: np.ndarray,
    times: np.ndarray,
    beacons: Beacons | None,
    symbol_noise: np.ndarray,
) -> tuple[np.ndarray | None, dict[str, Any]]:
    """Return calibrated slots with one common phase, and notes; or None, and a reason among them.

    Args:
        slots, times: the slots [count, chains], and when each was received.
        beacons: needed only where a clock is shared.
        symbol_noise: the noise in one symbol, on each chain.
    """
    waveform, notes = waveform_of(plan), dict[str, Any]()
    if waveform.coherence == "reference":
        slots, notes = follow_reference(slots, symbol_noise[-1] / waveform.spreading)
    elif waveform.coherence == "shared" and beacons:
        slots, notes = follow_beacons(slots, times, beacons)
    notes["noise_power"] = slot_noise(plan, symbol_noise)
    return None if "reason" in notes else calibrated(plan, slots), notes


def slot_noise(plan: Plan, symbol_noise: np.ndarray) -> float:
    """Return the noise in one calibrated slot, from that in one symbol on each chain."""
    deviations = calibrated(plan, np.sqrt(symbol_noise)[None])
    return float(squared(deviations).mean() / waveform_of(plan).spreading)


def follow_reference(slots: np.ndarray, noise: float) -> tuple[np.ndarray, dict[str, Any]]:
    """Turn each slot back by the phase of the last chain, whose slots have this much noise."""
    reference = slots[:, -1:]
    if squared(reference).mean() <= _MIN_REFERENCE_SNR * noise:
        return slots, {"reason": "the reference chain, the last one, has no signal"}
    return slots * np.exp(-1j * np.angle(reference)), {}


def follow_beacons(
    slots: np.ndarray, times: np.ndarray, beacons: Beacons
) -> tuple[np.ndarray, dict[str, Any]]:
    """Turn each slot back by the phase of the beacons around it; note how well that held."""
    first = beacons.gains[0]
    phases = np.angle(beacons.gains @ first.conj())
    noise = beacons.variances / len(first) / (2 * squared(first).sum())
    gaps, turns = np.diff(beacons.times), np.diff(phases)

    # Between beacons the phase may have gone round: find the offset that explains every gap.
    count = int(min(_MAX_SLOPES, 16 * beacons.carrier_error * gaps.max())) + 1
    slopes = 4 * beacons.carrier_error * np.arange(-count, count + 1) / count
    fit = np.cos(turns - np.outer(slopes, gaps)) @ (1 / (noise[1:] + noise[:-1] + _WANDER**2))
    expected = slopes[np.argmax(fit - (slopes / beacons.carrier_error) ** 2 / 2)] * gaps
    turns = expected + (turns - expected + np.pi) % (2 * np.pi) - np.pi
    phases = np.concatenate([[0], np.cumsum(turns)])

    # How far each beacon is from the line through its neighbours; blocks are about half as far.
    misses = (turns[:-1] * gaps[1:] - turns[1:] * gaps[:-1]) / (gaps[:-1] + gaps[1:])
    variance = np.mean(misses**2) / 2 if len(misses) else 0.0
    notes: dict[str, Any] = {"phase_error_deg": float(np.degrees(np.sqrt(variance)))}
    if variance > MAX_PHASE_ERROR**2 + 4 * noise.mean():
        notes["reason"] = (
            f"the sounding is not coherent (the phase wanders by {notes['phase_error_deg']:.0f}°): "
            "share a clock, or set the coherence to reference or power"
        )
    return slots * np.exp(-1j * np.interp(times, beacons.times, phases))[:, None], notes
