# SPDX-License-Identifier: GPL-3.0-or-later
"""Patterns that were measured more than once."""

import numpy as np

from ...model.numerics import squared
from .meter import meter_of

_LEAST_SPARE = 8  # readings, before their spread says more of the noise than a fit does


def equal_rows(rows: np.ndarray) -> np.ndarray:
    """Number the rows in order of first appearance, so that equal rows share a number."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows])


class Repeats:
    """A second reading lowers the noise, but is no second test of the model: so they are merged.

    Attributes:
        groups: for each sounding, the number of its distinct pattern.
        firsts: the first sounding of each distinct pattern.
    """

    def __init__(self, patterns: np.ndarray) -> None:
        self.groups = equal_rows(patterns)
        self.firsts = np.unique(self.groups, return_index=True)[1]

    def any_among(self, kept: np.ndarray) -> bool:
        return len(set(self.groups[kept].tolist())) < kept.sum()

    def distinct(self, patterns: np.ndarray) -> np.ndarray:
        """Return each pattern once, with no copy if none is repeated."""
        return patterns if len(self.firsts) == len(patterns) else patterns[self.firsts]

    def merge(
        self, samples: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float | None]:
        """Return each pattern's mean and weight, and the noise if the repeats can show it."""
        spare = len(samples) - len(self.firsts)
        if not spare:
            return samples, weights, None
        sums, merged = np.zeros(len(self.firsts), samples.dtype), np.bincount(self.groups, weights)
        np.add.at(sums, self.groups, weights * samples)
        means = sums / merged
        spread = weights @ squared(samples - means[self.groups])
        if spare < _LEAST_SPARE or spread < 1e-20 * (weights @ squared(samples)):
            return means, merged, None
        return means, merged, float(spread / spare / meter_of(samples).share)

    def share_out(self, values: np.ndarray) -> np.ndarray:
        """Give each sounding an equal share of its pattern's value."""
        if len(values) == len(self.groups):
            return values
        return (values / np.bincount(self.groups))[self.groups]
