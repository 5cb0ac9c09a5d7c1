# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an array: fits a frame, and again without its lost or wild blocks."""

import numpy as np

from ...errors import InputError
from ...model.numerics import energy_of, squared
from ..result import Result
from ..sounding import Sounding
from ..thresholds import FALSE_REJECTIONS, WILD_OVER_MEDIAN, WILD_SHARE_OF_FIT
from .fitted_channel import Refusal
from .frame_fit import FrameFit, Outcome
from .problem import energy_ratio_limit

_MAX_REFITS = 3  # the wildest block can hide the next
_LEAST_BLOCKS = 4  # for a median to mean something
_POOR_FIT_DB = -3.0
_TOO_FEW = "{} of the {} blocks hold NaN, only zeros or wild readings, which leaves too few"


class JointArrays:
    """A lost or wild reading costs its block, and ``outliers`` names it."""

    def __init__(self, sounding: Sounding) -> None:
        self._whole = FrameFit(sounding)
        self._blocks = np.arange(sounding.shape[0])
        self._last_part = self._blocks, self._whole

    def __call__(self, y: np.ndarray) -> Result:
        whole = energy_of(y) > 0 and np.count_nonzero(y[:, 0, 0]) == len(y)
        kept = self._blocks if whole else _not_lost(y)
        outcome = best = self._fit(y, kept)
        used = kept
        for _ in range(_MAX_REFITS):
            wild = _wild(outcome)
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


def _wild(outcome: Outcome) -> np.ndarray | None:
    """Return which blocks the fit leaves far more of than of the median block, if any."""
    fit, varying = outcome.reflection, outcome.varying
    if fit is None or varying is None or len(varying) < _LEAST_BLOCKS:
        return None
    wild = _far_above_median(fit.residuals, varying[0].size)
    poor = fit.holdout_db > _POOR_FIT_DB and fit.refusal is not Refusal.NO_PATH
    if wild is None and not poor:
        return None
    energies = squared(varying).sum(axis=(1, 2))
    if wild is not None:
        wild &= fit.residuals > WILD_SHARE_OF_FIT * (energies - fit.residuals).max()
        if wild.any():
            return wild
    # Several jumps in gain can pull the fit so far that no residual stands out.
    return _far_above_median(energies, varying[0].size) if poor else None


def _far_above_median(energies: np.ndarray, samples: int) -> np.ndarray | None:
    """Return which blocks, of so many samples each, have more energy than chance allows."""
    ordered, blocks = sorted(energies.tolist()), len(energies)
    median = ordered[blocks // 2]
    if ordered[-1] <= WILD_OVER_MEDIAN * median:
        return None
    others = samples * blocks / 2  # the median is about half as precise as the mean
    by_chance = energy_ratio_limit(samples, others, FALSE_REJECTIONS / blocks) * blocks / 2
    wild = energies > max(WILD_OVER_MEDIAN, by_chance) * median
    return wild if wild.any() else None
