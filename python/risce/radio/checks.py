# SPDX-License-Identifier: GPL-3.0-or-later
"""What can be wrong with received samples. Each check returns the reason, or None."""

import numpy as np

from ..estimators.grids import squared
from .bursts import Burst

MISSING = "samples were dropped, or the channel changed, during the sounding"
OVERFLOW = "the radio overflowed and lost samples during the sounding"
CLIPPED = "the receiver clipped: lower its gain"

_CLIPPED_SHARE = 0.004
_NEARLY_FULL_SCALE = 0.99
_TOLERANCE = (
    0.3  # of a gain: an unsteady radio stays within this, and a slip of one sample does not
)


def spoiled(cut: np.ndarray) -> str | None:
    """Check the windows of symbols [symbols, samples, chains], at any scale."""
    parts = np.abs(cut.view(np.float32))
    peak = parts.max()
    if not np.isfinite(peak):
        return "the samples hold NaN or infinite values"
    if not parts.any(axis=(1, 2)).all():
        return "samples of the sounding were replaced by zeros"
    # Clipping piles values up at the peak. Coarse quantisation alone leaves more on the next level.
    piled = np.count_nonzero(parts >= 0.9999 * peak)
    if piled > max(_CLIPPED_SHARE * parts.size, 8):
        next_level = parts[parts < 0.9999 * peak].max(initial=0)
        if piled > np.count_nonzero(parts == next_level):
            return CLIPPED
    return None


def overdriven(samples: np.ndarray) -> str | None:
    """Check samples from a radio, whose full scale is 1. Its filters round off what it clips."""
    parts = np.abs(samples.view(np.float32))
    return (
        CLIPPED
        if np.count_nonzero(parts >= _NEARLY_FULL_SCALE) > _CLIPPED_SHARE * parts.size
        else None
    )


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
    deviation = (
        np.median(np.abs(np.diff(along))) / 0.954
    )  # of Gaussian noise, and blind to the step
    return MISSING if (step > _TOLERANCE * size + 5 * deviation * spread).any() else None
