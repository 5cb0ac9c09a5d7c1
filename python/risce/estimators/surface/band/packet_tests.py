# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides what a frame's soundings have in common: a phase and a timing, and a gain."""

import math

import numpy as np

from ....model.numerics import energy_of, squared
from ...thresholds import (
    HARMLESS_POWER_ERROR,
    INCOHERENT_SHARE,
    LEVEL_DEVIATIONS,
    MISALIGNED_RATIO,
    MISALIGNED_SHARE,
    OWN_GAIN_SHARE,
)
from .gains import GainFit
from .packets import residual_along
from .readings import Packets, Samples
from .screening import centred

_LEAST_FOR_TIMING = 4  # subcarriers: a phase and a timing would explain too much of fewer
_HARMLESS = 1e-3  # of the swing: a smaller misfit is not worth a look at the packets
_SMALL_TURN = 0.15  # rms radians: drift that leaves the paths as they were, to 2% of their power
_BEAM_SHARE = 0.4  # (2/π)²: a two-state beam's power over the swing's, for each element


def can_align(read: Samples) -> bool:
    return np.count_nonzero(read.weights) >= _LEAST_FOR_TIMING


def phases_dominate(read: Samples) -> bool:
    """Say whether the samples vary far more than their magnitudes, as no sum of paths does."""
    sizes = centred(np.abs(read.values), read.present)
    return energy_of(sizes) < INCOHERENT_SHARE * energy_of(read.swing)


def aligning_explains_more(read: Samples, packets: Packets, misfit: float) -> bool:
    """Say whether a phase and a timing for each packet explain far more than a fit with neither."""
    count = int(np.count_nonzero(read.weights))
    before, after = (squared(each.swing).sum(axis=0) @ read.weights for each in (read, packets))
    by_chance = min((math.log(count) + 1) / count, 0.3)  # the share that aligning noise removes
    if before - after > max(2 * by_chance * before, MISALIGNED_RATIO * (before - misfit)):
        return True
    # A faint path that is found in packets of any phase leaves more than half of their variance.
    return bool(after <= INCOHERENT_SHARE * min(before, 2 * misfit))


def phases_jitter(fit: GainFit, hz: np.ndarray) -> bool:
    """Say whether a fit's errors lie mostly in the packets' phases and timings."""
    if fit.misfit < _HARMLESS * energy_of(fit.swing):
        return False
    in_phases, in_levels = residual_along(fit.residual, fit.predicted, hz)
    return in_phases > max(MISALIGNED_RATIO * in_levels, MISALIGNED_SHARE * energy_of(fit.residual))


def phases_turn(read: Samples, fit: GainFit) -> bool:
    """Say whether whole packets have turned from their predictions by enough to matter."""
    if fit.misfit < _HARMLESS * energy_of(fit.swing):
        return False
    turns = np.angle((read.values * fit.predicted.conj())[read.kept] @ read.weights)
    return bool(turns.std() > _SMALL_TURN)


def magnitude_misfit(read: Samples, fit: GainFit) -> float:
    """Aligning always lowers the misfit, but lowers this only if it was needed."""
    errors = (np.abs(fit.samples) - np.abs(fit.predicted)) * read.present
    return float(squared(errors).sum(axis=0) @ read.weights)


def have_own_gains(read: Samples, fit: GainFit | None, hz: np.ndarray) -> bool:
    """Say whether aligned packets' levels are most of what a fit, or else their mean, leaves."""
    residual, expected = (fit.residual, fit.predicted) if fit else (read.swing, read.values)
    _, in_levels = residual_along(residual, expected * read.present, hz)
    return in_levels >= OWN_GAIN_SHARE * energy_of(residual)


def levels_settle_the_phase(read: Packets, fit: GainFit, elements: int) -> bool:
    """Say whether the path's phase against the static one is known, or else does not matter."""
    _, swing, error = read.levels(fit.predicted)
    beam = _BEAM_SHARE * elements
    power = 1 + beam * energy_of(fit.reflected) / len(fit.reflected) / energy_of(fit.mean)
    doubt = 2 * math.sqrt(beam) * error / power
    return swing > LEVEL_DEVIATIONS * error or doubt < HARMLESS_POWER_ERROR
