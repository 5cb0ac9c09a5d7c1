# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a path from the best that a search finds in noise."""

import math
from collections.abc import Iterable

FALSE_ALARMS = 0.006  # the aim for a frame of noise; the promise to users is 1%
NO_PATH = "no RIS path stands out from the noise"


def search_extent(sizes: Iterable[int]) -> list[float]:
    """Return the length of a search over one period of each array's sine, in its own metric."""
    return [2 * math.sqrt(math.pi * (size**2 - 1) / 12) for size in sizes if size > 1]


def log_false_alarms(share: float, samples: float, extents: list[float]) -> float:
    """Return the log of how many paths that explain ``share`` of its energy pure noise would hold.

    One fixed candidate's share of M complex samples is Beta(1, M − 1). A search over D continuous
    parameters multiplies its tail by the leading term of Hotelling's tube formula,
    Π extents × Γ(M)/Γ(M − D/2) × (share / (1 − share))^(D/2). No noise level enters.
    """
    half = len(extents) / 2
    if samples - 1 - half <= 0:
        return 0.0
    share = min(max(share, half / (samples - 1), 1e-15), 1 - 1e-15)  # the formula peaks there
    peaks = sum(map(math.log, extents)) + math.lgamma(samples) - math.lgamma(samples - half)
    odds = math.log(share / (1 - share))
    return (samples - 1) * math.log1p(-share) + max(0.0, peaks + half * odds)


def stands_out(share: float, samples: float, extents: list[float]) -> bool:
    return log_false_alarms(share, samples, extents) < math.log(FALSE_ALARMS)
