# SPDX-License-Identifier: GPL-3.0-or-later
"""The readings of a frame whose patterns were chosen one by one.

Such a frame has no beacons, which would cost a switch each. Its patterns are chosen from powers,
unless there is a reference chain. With a shared clock the phases are used afterwards: the fitted
channel predicts each one, so every burst serves as a beacon.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.numerics import energy_of, squared
from ...model.patterns import coefficients
from ...model.plan import Plan
from ...model.surface import Surface
from ..detection.bursts import Burst
from ..detection.coherence import (
    MAX_PHASE_ERROR,
    calibrated,
    carrier_error,
    follow_reference,
    reception_notes,
    slot_noise,
)
from ..waveform.layout import waveform_of
from ..waveform.symbols import SYMBOL
from .burst_link import DamagedError
from .handshake_frame import LOST, Log, common_carrier

_MOST_FITTED = 2**20  # slopes × bursts
_CLEARLY_BETTER = 3.0  # the ratio of what a channel and its mirror image leave unexplained


class PhaseFit(NamedTuple):
    """How well the bursts' phases follow a channel that was fitted to their powers.

    Attributes:
        turns: for each burst, the phasor that takes out the carrier offset and the common phase.
        error: what then remains, in radians rms.
        missed: the mean power in a burst that the channel leaves unexplained.
        mirrored: whether it is the channel's mirror image that they follow; None if unclear.
    """

    turns: np.ndarray
    error: float
    missed: float
    mirrored: bool | None


def reading_of(plan: Plan, burst: Burst | None) -> complex:
    """Return the calibrated gain, with the phase of the reference chain taken out if there is one.

    Raises:
        DamagedError: if that chain heard nothing.
    """
    waveform = waveform_of(plan)
    if burst is None:
        return 0j
    gains = burst.gain[None]
    if waveform.coherence == "reference":
        gains, notes = follow_reference(gains, burst.noise[-1] / waveform.spreading)
        if "reason" in notes:
            raise DamagedError(notes["reason"])
    return complex(calibrated(plan, gains)[0, 0])


def logged_coefficients(surface: Surface, patterns: np.ndarray) -> np.ndarray:
    """Return [count, N_RIS], given patterns as a log holds them: one after the other."""
    return coefficients(surface, np.reshape(patterns, (-1, surface.elements)))


def chosen_notes(plan: Plan, log: Log, heard: Sequence[Burst | None]) -> dict[str, Any]:
    """Return what the bursts say: the receiver's notes, and "readings" or else "powers"."""
    if not (found := [burst for burst in heard if burst]):
        return {}
    notes = reception_notes(plan, found, common_carrier(found))
    notes["noise_power"] = slot_noise(plan, np.median([burst.noise for burst in found], axis=0))
    try:
        readings = np.array([reading_of(plan, burst) for burst in heard])
    except DamagedError as fault:
        return notes | {"reason": str(fault)}
    readings[np.equal(log.offsets, LOST)] = np.nan
    coherence = waveform_of(plan).coherence
    if coherence == "shared":
        fit = fit_phases(plan, heard, log.notes["patterns"], log.notes["result"])
        notes["phase_error_deg"] = fit and float(np.degrees(fit.error))
        if fit and fit.error < MAX_PHASE_ERROR:
            return notes | {"readings": readings * fit.turns}
    return notes | (
        {"readings": readings} if coherence == "reference" else {"powers": squared(readings)}
    )


def fit_phases(
    plan: Plan, heard: Sequence[Burst | None], patterns: np.ndarray, result: Mapping[str, Any]
) -> PhaseFit | None:
    """Find the carrier offset at which the bursts best follow the result, or its mirror image."""
    found = [burst for burst in heard if burst]
    if result.get("cascade") is None or result.get("static") is None or len(found) < 2:
        return None
    predicted = result["static"] + logged_coefficients(plan.surface, patterns) @ result["cascade"]
    predicted = predicted * [burst is not None for burst in heard]
    times = np.array([burst.centre - found[0].centre if burst else 0 for burst in heard])
    readings, carrier = np.array([reading_of(plan, b) for b in heard]), common_carrier(found)
    length = waveform_of(plan).spreading * SYMBOL
    reach = 4 * carrier_error(sum(burst.snr for burst in found), length, len(found))
    count = int(min(_MOST_FITTED / len(heard), 16 * reach * np.ptp(times))) + 2
    turns = np.exp(-1j * np.outer(carrier + np.linspace(-reach, reach, count), times))
    products = readings[:, None] * np.column_stack([predicted.conj(), predicted])
    agreement = np.abs(turns @ products)  # [slopes, channel or image]
    slope, image = np.unravel_index(agreement.argmax(), agreement.shape)
    error = np.sqrt(max(0, 2 - 2 * agreement.max() / (np.abs(products[:, 0]).sum() or 1)))
    left = energy_of(readings) + energy_of(predicted) - 2 * agreement.max(axis=0)
    is_clear = error < MAX_PHASE_ERROR and left.max() > _CLEARLY_BETTER * left.min()
    common = np.exp(-1j * np.angle(turns[slope] @ products[:, image]))
    missed, mirrored = float(left.min()) / len(found), bool(image) if is_clear else None
    return PhaseFit(common * turns[slope], float(error), missed, mirrored)
