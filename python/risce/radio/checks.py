# SPDX-License-Identifier: GPL-3.0-or-later
"""What can be wrong with received samples. Each check returns the reason, or None."""

import numpy as np

from ..model.numerics import squared
from .bursts import Burst
from .symbols import ENERGY, LARGEST, dc_offset

MISSING = "samples were dropped, or the channel changed, during the sounding"
OVERFLOW = "the radio overflowed and lost samples during the sounding"
CLIPPED = "the receiver clipped: lower its gain"
CUT_SHORT = "the samples end before the sounding does"
DISTORTED = "part of the sounding is distorted, by interference, clipping or lost samples"

_CLIPPED_SHARE = 0.004
_NEARLY_FULL_SCALE = 0.99
_TOLERANCE = 0.3  # of a gain: an unsteady radio keeps within it, and a slip of a sample does not
_NOISE_CREST = 4.0  # noise alone leaves this much more than usual in a symbol once in 10^11


def spoiled(cut: np.ndarray) -> str | None:
    """Check the windows of symbols [symbols, samples, chains], at any scale."""
    parts = np.abs(cut.view(np.float32))
    peak = parts.max()
    if not peak <= LARGEST:
        return "the samples hold NaN, infinite or enormous values"
    if not parts.any(axis=(1, 2)).all():
        return "samples of the sounding were replaced by zeros"
    # Clipping piles values up at the peak. Coarse quantisation alone leaves more on the next level.
    piled = np.count_nonzero(parts >= 0.9999 * peak)
    if piled > max(_CLIPPED_SHARE * parts.size, 8):
        next_level = parts[parts < 0.9999 * peak].max(initial=0)
        if piled > np.count_nonzero(parts == next_level):
            return CLIPPED
    return None


def distorted(cut: np.ndarray, values: np.ndarray, slots: np.ndarray) -> str | None:
    """Look for a slot that holds much more than its symbols, the DC offset and the usual noise.

    Args:
        cut, values: the windows of symbols, and the values [symbols, chains] found in them.
        slots: the indices of each slot's symbols, [slots, spreading].
    """
    parts = (cut - dc_offset(cut)).view(np.float32)
    explained = ENERGY * squared(values).sum(axis=1)
    left = np.einsum("ijk,ijk->i", parts, parts) - explained
    excess = np.maximum(left - _NOISE_CREST * abs(np.median(left)), 0)
    # Where a pattern cancels the signal, its neighbours' edges are all that there is.
    allowed = _TOLERANCE**2 * (explained + 0.1 * np.median(explained))
    return None if ((allowed - excess)[slots].sum(axis=1) >= 0).all() else DISTORTED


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


def torn(burst: Burst) -> str | None:
    """Look for the point at which a burst's gain steps, as it does where samples were lost."""
    size = np.linalg.norm(burst.gain)
    along = (burst.symbols @ burst.gain.conj()).real / size
    before = np.arange(1, len(along))
    spread = np.sqrt(1 / before + 1 / (len(along) - before))
    step = np.abs(np.cumsum(along - along.mean())[:-1]) * spread**2
    deviation = np.median(np.abs(np.diff(along))) / 0.954  # of the noise, and blind to the step
    return MISSING if (step > _TOLERANCE * size + 5 * deviation * spread).any() else None
