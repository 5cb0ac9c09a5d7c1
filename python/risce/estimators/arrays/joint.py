# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an array: fits a frame, and again without its lost or wild blocks."""

import numpy as np

from ...errors import InputError
from ...model.numerics import squared
from ..result import Result
from ..sounding import Sounding
from ..thresholds import FALSE_REJECTIONS, WILD_OVER_MEDIAN, WILD_SHARE_OF_FIT
from .frame_fit import FrameFit, Outcome
from .problem import energy_ratio_limit
from .reasons import Refusal

_MAX_REFITS = 3  # the wildest block can hide the next
_POOR_FIT_DB = -3.0
_TOO_FEW = "{} of the {} blocks hold NaN, only zeros or wild readings, which leaves too few"


class JointArrays:
    """A lost or wild reading costs its block, and ``outliers`` names it."""

    def __init__(self, sounding: Sounding) -> None:
        self._whole = FrameFit(sounding)
        self._blocks = np.arange(sounding.shape[0])
        self._last_part = self._blocks, self._whole

    def __call__(self, y: np.ndarray) -> Result:
        energies = np.einsum("twx,twx->t", y.view(float), y.view(float))
        kept = self._blocks if energies.min() > 0 else self._not_lost(energies)
        outcome = best = self._fit(y, kept)
        used = kept
        for _ in range(_MAX_REFITS):
            wild = self._wild(outcome)
            if wild is None:
                break
            kept = kept[~wild]
            outcome = self._fit(y, kept)
            # A refit that fails for the same reason shows that these blocks were not the trouble.
            if outcome.result.valid or best.result.reason not in (None, outcome.result.reason):
                best, used = outcome, kept
        result = best.result
        result.soundings = len(used)
        if len(used) < len(y):
            result.outliers = np.setdiff1d(self._blocks, used).tolist()
            if result.best_tried is not None:
                result.best_tried = int(used[result.best_tried])
        return result

    def _not_lost(self, energies: np.ndarray) -> np.ndarray:
        """A few blocks of zeros are drop-outs. Many are the nulls of a noiseless simulation."""
        silent = energies == 0
        return np.flatnonzero(~np.isnan(energies) & ~(silent & (2 * silent.sum() < len(energies))))

    def _fit(self, y: np.ndarray, kept: np.ndarray) -> Outcome:
        if len(kept) == len(y):
            return self._whole(y)
        too_few = Outcome(Result(valid=False, reason=_TOO_FEW.format(len(y) - len(kept), len(y))))
        if len(kept) < 2:
            return too_few
        part = self._last_part  # a fault often hits the same blocks in the next frame
        if not np.array_equal(part[0], kept):
            try:
                part = self._last_part = kept, FrameFit(self._whole.sounding.of_blocks(kept))
            except InputError:  # the patterns that are left are all the same
                return too_few
        outcome = part[1](y[kept])
        ambiguous = outcome.reflection and outcome.reflection.refusal is Refusal.AMBIGUOUS
        return (
            too_few
            if ambiguous and not outcome.result.valid and 2 * len(kept) <= len(y)
            else outcome
        )

    def _wild(self, outcome: Outcome) -> np.ndarray | None:
        """Return which blocks the fit leaves far more of than the median block, if any."""
        fit = outcome.reflection
        if fit is None or outcome.varying is None or len(fit.residuals) < 4:
            return None
        samples = outcome.varying[0].size
        wild = _far_above_median(fit.residuals, WILD_SHARE_OF_FIT * fit.strongest_block, samples)
        if wild is None and fit.holdout_db > _POOR_FIT_DB and fit.refusal is not Refusal.NO_PATH:
            # Several jumps in gain can pull the fit so far that no residual stands out.
            wild = _far_above_median(squared(outcome.varying).sum(axis=(1, 2)), 0.0, samples)
        return wild


def _far_above_median(energies: np.ndarray, least: float, samples: int) -> np.ndarray | None:
    """Return which blocks, of so many samples each, have more energy than chance allows."""
    ordered, blocks = sorted(energies.tolist()), len(energies)
    median = ordered[blocks // 2]
    if ordered[-1] <= max(least, WILD_OVER_MEDIAN * median):
        return None
    others = samples * blocks / 2  # the median is about half as precise as the mean
    by_chance = energy_ratio_limit(samples, others, FALSE_REJECTIONS / blocks) * blocks / 2
    wild = energies > max(least, max(WILD_OVER_MEDIAN, by_chance) * median)
    return wild if wild.any() else None
