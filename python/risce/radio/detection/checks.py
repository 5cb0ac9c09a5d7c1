# SPDX-License-Identifier: GPL-3.0-or-later
"""What can be wrong with received samples. Each check returns the reason, or None."""

from collections.abc import Sequence

import numpy as np

from ...model.numerics import squared
from ..waveform.symbols import BINS, ENERGY, LARGEST, dc_offset
from .bursts import Burst

MISSING = "samples were dropped, or the channel changed, during the sounding"
OVERFLOW = "the radio overflowed and lost samples during the sounding"
CLIPPED = "the receiver clipped: lower its gain"
CUT_SHORT = "the samples end before the sounding does"
DISTORTED = "part of the sounding is distorted, by interference, clipping or lost samples"
INTERFERENCE = "there is interference from another transmitter, such as Wi-Fi"
ECHOES = (
    "echoes, or a narrow filter, spread the signal over several samples: "
    "lower the sample rate, or widen the radio's bandwidth"
)

_CLIPPED_SHARE = 0.004
# Rounding the crests of a sine puts up to 2.4 times as many values on the top level as on the next.
_PILE_OVER_NEXT_LEVELS, _NEXT_LEVELS, _PILE_BY_CHANCE = 3, 4, 8
_NEARLY_FULL_SCALE = 0.99
_TOLERANCE = 0.3  # of a gain: an unsteady radio keeps within it, and a slip of a sample does not
DATA_TOLERANCE = 0.05  # which no constellation in use would notice
_NOISE_CREST = 4.0  # noise alone leaves this much more than usual in a symbol once in 10^11
_NOISE_RANGE = 6.0  # of what noise leaves in a symbol, from the least in a burst to the most
_ADDED_ENERGY = 1.3
_OFF_PEAK_CHANGE = 0.15  # of the change at the peak; past it, results began to lose 2 dB and more
_ECHO_SHARE = 0.02  # of the signal's power; a radio's own filters stay below it


def spoiled(cut: np.ndarray) -> str | None:
    """Check the windows of symbols [symbols, samples, chains], at any scale."""
    parts = np.abs(cut.view(np.float32))
    peak = parts.max()
    if not peak <= LARGEST:
        return "the samples hold NaN, infinite or enormous values"
    if not parts.any(axis=(1, 2)).all():
        return "samples of the sounding were replaced by zeros"
    # Clipping piles values up at the peak. Coarse quantisation also fills the next levels.
    piled = np.count_nonzero(parts >= 0.9999 * peak)
    if piled > max(_CLIPPED_SHARE * parts.size, _PILE_BY_CHANCE):
        _, counts = np.unique(parts[parts < 0.9999 * peak], return_counts=True)
        if piled > _PILE_OVER_NEXT_LEVELS * counts[-_NEXT_LEVELS:].max(initial=0) + _PILE_BY_CHANCE:
            return CLIPPED
    return None


def distorted(cut: np.ndarray, values: np.ndarray, slots: np.ndarray) -> str | None:
    """Look for a slot that holds much more than its symbols, the DC offset and the usual noise.

    Args:
        cut, values: the windows of symbols, and the values [symbols, chains] found in them.
        slots: the indices of each slot's symbols, [slots, spreading].
    """
    explained, left = _energies(cut, values)
    excess = np.maximum(left - _NOISE_CREST * abs(_median(left)), 0)
    # Where a pattern cancels the signal, its neighbours' edges are all that there is.
    allowed = _TOLERANCE**2 * (explained + 0.1 * _median(explained))
    return None if ((allowed - excess)[slots].sum(axis=1) >= 0).all() else DISTORTED


def data_distorted(cut: np.ndarray, values: np.ndarray, known: int, run: int) -> str | None:
    """As ``distorted``, but strictly, for data that follows ``known`` symbols found to be clean.

    It is judged a ``run`` of symbols at a time, since some of them may be zero.
    """
    explained, left = _energies(cut, values)
    excess = np.maximum(left - _NOISE_CREST * abs(_median(left[:known])), 0)
    room = np.add.reduceat(DATA_TOLERANCE**2 * explained - excess, np.arange(known, len(cut), run))
    return None if (room >= 0).all() else interfered(cut, values) or DISTORTED


def interfered(cut: np.ndarray, values: np.ndarray) -> str | None:
    """Tell why symbols are damaged: interference adds energy, and lost samples only shift it."""
    explained, left = _energies(cut, values)
    damaged, energy = left > _NOISE_RANGE * np.abs(left).min(), explained + left
    if damaged.any() and energy[damaged].mean() > _ADDED_ENERGY * energy[~damaged].max():
        return INTERFERENCE
    return None


def echoes(bursts: Sequence[Burst]) -> str | None:
    """Look for signal at other delays than each burst's own, beyond what the noise puts there."""
    # Noise puts as much at each of the other delays as it puts in the gain.
    noise = (BINS - 1) * sum(burst.noise.sum() / len(burst.symbols) for burst in bursts)
    spread = sum(burst.off_peak for burst in bursts) - noise * (1 + 2 / np.sqrt(len(bursts)))
    power = sum(burst.power for burst in bursts)
    return ECHOES if spread > _ECHO_SHARE * power else None


def surface_off_peak(bursts: Sequence[Burst]) -> str | None:
    """Among echoes, a burst is read at its strongest delay, which may not be the surface's.

    The patterns then change the power at other delays too, and what is read is not linear in them.
    """
    on_peak, off_peak = np.array([(burst.power, burst.off_peak) for burst in bursts]).T
    # A filter spreads every pattern's signal alike, which does no harm.
    unlike_a_filter = off_peak - on_peak * off_peak.sum() / on_peak.sum()
    change = min(off_peak.std(), unlike_a_filter.std())
    return echoes(bursts) if change > _OFF_PEAK_CHANGE * on_peak.std() else None


def _energies(cut: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the energy in each window that its symbol explains, and what is left, DC aside."""
    parts = (cut - dc_offset(cut)).view(np.float32)
    explained = ENERGY * squared(values).sum(axis=1)
    return explained, np.einsum("ijk,ijk->i", parts, parts) - explained


def overdriven(samples: np.ndarray) -> str | None:
    """Check samples from a radio, whose full scale is 1. Its filters round off what it clips."""
    parts = np.abs(samples.view(np.float32))
    near_the_limit = np.count_nonzero(parts >= _NEARLY_FULL_SCALE)
    # Well past 1, the source evidently has no such limit.
    return CLIPPED if near_the_limit > _CLIPPED_SHARE * parts.size and parts.max() < 1.5 else None


def beacons_differ(gains: np.ndarray, variances: np.ndarray) -> str | None:
    """Every beacon must be the first one again, [beacons, chains], apart from its phase.

    ``variances`` is the noise in each beacon's gain, summed over the chains.
    """
    first = gains[0]
    misfit = squared(gains).sum(axis=1) + squared(first).sum() - 2 * np.abs(gains @ first.conj())
    by_chance = (variances + variances[0]) * (1 + 14 / np.sqrt(len(first)))
    return MISSING if (misfit > _TOLERANCE**2 * squared(first).sum() + by_chance).any() else None


def torn(burst: Burst, first: int = 0) -> str | None:
    """Look for a step in the gain from symbol ``first`` on, as there is where samples were lost."""
    size = np.sqrt(burst.power)
    along = (burst.symbols[first:] @ burst.gain.conj()).real / size
    before = np.arange(1, len(along))
    spread = np.sqrt(1 / before + 1 / (len(along) - before))
    step = np.abs(np.cumsum(along - along.mean())[:-1]) * spread**2
    deviation = (
        _median(np.abs(along[1:] - along[:-1])) / 0.954
    )  # of the noise, and blind to the step
    return MISSING if (step > _TOLERANCE * size + 5 * deviation * spread).any() else None


def _median(values: np.ndarray) -> float:
    """As NumPy's, whose checks take longer than the sorting of so few values."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
