# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an array: fits a frame, and again without its spoilt blocks."""

import numpy as np

from ...errors import InputError
from ...model.numerics import energy_of, squared
from ..result import Result
from ..sounding import Sounding
from ..thresholds import CLEARLY_BETTER, FALSE_REJECTIONS, OUTLIER_OVER_MEDIAN, OUTLIER_SHARE_OF_FIT
from .fitted_channel import Refusal
from .frame_fit import FrameFit, Outcome
from .problem import energy_ratio_limit

_MAX_REFITS = 3  # the worst block can hide the next
_LEAST_BLOCKS = 4  # for a median to mean something
_TOO_FEW = "{} of the {} blocks hold NaN, only zeros or outliers, which leaves too few"


class JointArrays:
    """A lost reading or an outlier costs its block, and ``outliers`` names it."""

    def __init__(self, sounding: Sounding) -> None:
        self._whole = FrameFit(sounding)
        self._blocks = np.arange(sounding.shape[0])
        self._last_part = self._blocks, self._whole

    def __call__(self, y: np.ndarray) -> Result:
        whole = energy_of(y) > 0 and all(y[:, 0, 0].tolist())
        kept = self._blocks if whole else _not_lost(y)
        outcome = best = self._fit(y, kept)
        used = kept
        for _ in range(_MAX_REFITS):
            outlying = _outlying(outcome)
            suspects = _loud(outcome) if outlying is None else outlying
            if suspects is None:
                break
            before, kept = outcome, kept[~suspects]
            outcome = self._fit(y, kept)
            if outlying is None and _predicted(outcome) < CLEARLY_BETTER * _predicted(before):
                break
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


def _not_lost(y: np.ndarray) -> np.ndarray:
    """A few blocks of zeros are drop-outs. Many are the nulls of a noiseless simulation."""
    silent = ~y.any(axis=(1, 2))
    lost = np.isnan(y).any(axis=(1, 2)) | (silent & (2 * silent.sum() < len(y)))
    return np.flatnonzero(~lost)


def _outlying(outcome: Outcome) -> np.ndarray | None:
    """Return which blocks the fit leaves far more of than of the median block, if any."""
    fit, varying = outcome.reflection, outcome.varying
    if fit is None or varying is None or len(varying) < _LEAST_BLOCKS:
        return None
    outlying = _far_above_median(fit.residuals, varying[0].size)
    if outlying is None:
        return None
    fitted = squared(varying).sum(axis=(1, 2)) - fit.residuals
    outlying &= fit.residuals > OUTLIER_SHARE_OF_FIT * fitted.max()
    return outlying if outlying.any() else None


def _loud(outcome: Outcome) -> np.ndarray | None:
    """Jumps in gain can pull a fit so far that no residual stands out, but their energy does.

    So may that of a codebook's best beams: only a far better fit without them shows a fault.
    """
    fit, varying = outcome.reflection, outcome.varying
    if fit is None or varying is None or len(varying) < _LEAST_BLOCKS:
        return None
    if _predicted(outcome) * CLEARLY_BETTER > 1 or fit.refusal is Refusal.NO_PATH:
        return None
    return _far_above_median(squared(varying).sum(axis=(1, 2)), varying[0].size)


def _predicted(outcome: Outcome) -> float:
    """Return the share of its blocks' energy that a fit predicts."""
    return max(0.0, 1 - 10 ** (outcome.reflection.holdout_db / 10)) if outcome.reflection else 0.0


def _far_above_median(energies: np.ndarray, samples: int) -> np.ndarray | None:
    """Return which blocks, of so many samples each, have more energy than chance allows."""
    ordered, blocks = sorted(energies.tolist()), len(energies)
    median = ordered[blocks // 2]
    if ordered[-1] <= OUTLIER_OVER_MEDIAN * median:
        return None
    others = samples * blocks / 2  # the median is about half as precise as the mean
    by_chance = energy_ratio_limit(samples, others, FALSE_REJECTIONS / blocks) * blocks / 2
    outlying = energies > max(OUTLIER_OVER_MEDIAN, by_chance) * median
    return outlying if outlying.any() else None
