# SPDX-License-Identifier: GPL-3.0-or-later
"""What the readings say of the patterns that were tried, whether or not a model fits them.

A frame at one frequency gives its readings here, and a frame of sweeps gives each sweep's rms.
"""

import math

import numpy as np

from ...model.numerics import squared, upper_median
from ...model.patterns import coefficients, off_pattern, same_pattern
from ..goal import Trial
from ..meter.meter import POWER
from ..result import Result
from ..sounding import Sounding
from ..thresholds import (
    EFFECT_CHANCE,
    WINNER_DEVIATIONS,
    WINNER_EFFECT_CHANCE,
    WINNER_GAIN_DB,
)
from .codebook_traits import CodebookTraits, group_means

_LEAST_PATTERNS = 5  # for their median and their spread to mean something


class TriedPatterns:
    """One frame's readings, without drift, of which only the ``kept`` ones count."""

    def __init__(
        self, sounding: Sounding, traits: CodebookTraits, readings: np.ndarray, kept: np.ndarray
    ) -> None:
        self._sounding, self._traits, self._readings, self._kept = sounding, traits, readings, kept

    def complete(self, result: Result, detected: bool, predicted: np.ndarray | float) -> Result:
        """Fill in the fields that speak of single soundings.

        Args:
            detected: whether a path showed, though the result may still have been refused.
            predicted: the magnitude that the model gives each sounding, or the chosen pattern.
        """
        result.outliers = np.flatnonzero(~self._kept).tolist()
        result.soundings = len(self._kept) - len(result.outliers)
        if detected or result.valid or self.matter():
            result.best_tried = self._traits.strongest(self._readings, self._kept)
        # Among random patterns the chosen one would have stood out as a beam, so it is not there.
        if result.valid and not self._traits.random:
            result.confirmed = self._trial(result, predicted).fault is None
        return result

    def matter(self) -> bool:
        """Say whether the patterns change the level, by more than noise would."""
        _, chance = self._traits.effect(self._readings, self._kept) or (0.0, 1.0)
        if chance < EFFECT_CHANCE:
            return True
        # For random patterns, the search for a path is the more powerful test.
        return not self._traits.random and self._has_winner(chance < WINNER_EFFECT_CHANCE)

    def _has_winner(self, repeats_agree: bool) -> bool:
        """A short codebook has too few repeats for an F-test, but a beam that hits is plain.

        The winner must be worth having, and either repeats or its distance from the rest must speak
        against noise. A second pattern must respond too, since a lone spike may be interference.
        """
        groups = np.unique(self._traits.repeats.groups[self._kept], return_inverse=True)[1]
        sizes = np.sqrt(group_means(squared(self._readings[self._kept]), groups))
        if len(sizes) < _LEAST_PATTERNS or not (usual := float(np.median(sizes))):
            return False
        gains_db = 20 * np.log10(np.maximum(np.sort(sizes) / usual, 1e-6))
        deviation = math.sqrt(upper_median((sizes - usual) ** 2) / POWER.median_error_power)
        stands_out = sizes.max() - usual > min(WINNER_DEVIATIONS * deviation, usual)
        second_responds = np.abs(gains_db[:-1]).max() > WINNER_GAIN_DB / 2
        return gains_db[-1] > WINNER_GAIN_DB and second_responds and (stands_out or repeats_agree)

    def _trial(self, result: Result, predicted: np.ndarray | float) -> Trial:
        surface, sizes = self._sounding.surface, np.abs(self._readings)

        def mean_of(values: np.ndarray | float, omega: np.ndarray) -> float:
            tried = self._kept & same_pattern(self._sounding.omega, omega)
            return (
                float(np.broadcast_to(values, tried.shape)[tried].mean())
                if tried.any()
                else math.nan
            )

        assert result.control is not None
        return Trial(
            measured=mean_of(sizes, result.control),
            predicted=mean_of(predicted, result.control),
            deviation=math.sqrt(POWER.share * (result.noise_power or 0.0)),
            off=mean_of(sizes, coefficients(surface, off_pattern(surface))),
        )
