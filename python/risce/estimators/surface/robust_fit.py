# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits the surface through outliers and drift.

Each way to explain a frame (these soundings set aside, that drift undone) is fitted in full. The
one with the minimum description length wins, so that a disturbance must pay for itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.numerics import energy_of, squared
from ..meter.drift import Drift, find_drift
from ..meter.meter import meter_of
from ..meter.outliers import drop_outs, median_reading, outliers
from ..thresholds import MAX_OUTLIER_SHARE, OUTLIER_COST
from .codebook_traits import CodebookTraits
from .model_selection import SurfaceChannel
from .subset_fits import SubsetFits

_ROUNDS = 4  # of fitting and looking for disturbances. Two nearly always settle it
_METER_FLOOR = 0.03  # of the rms sample: drop-outs are told apart no more finely


class Explanation(NamedTuple):
    channel: SurfaceChannel
    kept: np.ndarray
    aside: np.ndarray  # the outliers. Lost ones are neither kept nor set aside
    drift: Drift
    steady: np.ndarray  # the samples without the drift
    predicted: np.ndarray
    errors: np.ndarray  # of predicting each sounding from the others


class RobustFit:
    def __init__(self, fits: SubsetFits, traits: CodebookTraits) -> None:
        self._fits, self._traits = fits, traits
        self._roots = np.sqrt(fits.weights / fits.weights.mean())

    def __call__(self, samples: np.ndarray, usable: np.ndarray) -> Explanation:
        """Explain the usable samples. The others must hold some finite number."""
        plain = self._explain(samples, usable, usable, Drift())
        tried = [plain]
        self._follow(samples, usable, tried)
        if len(tried) == 1 and plain.channel.detected and not drop_outs(samples, usable).any():
            return plain
        # A strong disturbance leads the first fit astray, but shows without any model.
        kept, drift = self._without_model(samples, usable)
        if self._is_new(kept, drift, tried):
            tried.append(self._explain(samples, usable, kept, drift))
            self._follow(samples, usable, tried)

        # A disturbance that only the path's own fit suggested counts against that path.
        nulls = [self._description_length(samples, each, with_surface=False) for each in tried]
        tried = [_charged(each, null - min(nulls)) for each, null in zip(tried, nulls, strict=True)]
        if detected := [each for each in tried if each.channel.detected]:
            return min(
                detected,
                key=lambda each: self._description_length(samples, each, with_surface=True),
            )
        return tried[int(np.argmin(nulls))]

    def _follow(self, samples: np.ndarray, usable: np.ndarray, tried: list[Explanation]) -> None:
        """Look for disturbances in what the last explanation leaves, and fit again, in turns."""
        for _ in range(_ROUNDS):
            last = tried[-1]
            swing = energy_of(last.predicted - last.predicted.mean()) / len(samples)
            drift = find_drift(samples, last.predicted, last.kept, swing)
            errors = last.errors
            if drift.terms or last.drift.terms:
                change = drift.undo(samples) - last.steady
                errors = errors + change - change[last.kept].mean()
            kept = self._without_outliers(drift.undo(samples), errors, usable, swing)
            if not self._is_new(kept, drift, tried):
                return
            tried.append(self._explain(samples, usable, kept, drift))

    def _without_model(self, samples: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, Drift]:
        kept, drift = usable, Drift()
        for _ in range(2):
            steady = drift.undo(samples)
            kept = self._without_outliers(
                steady, steady - median_reading(steady[usable]), usable, 0.0
            )
            drift = find_drift(samples, np.full(len(samples), samples[kept].mean()), kept, 0.0)
        steady = drift.undo(samples)
        kept = self._without_outliers(steady, steady - median_reading(steady[usable]), usable, 0.0)
        alive = kept & ~drop_outs(steady, usable)
        few = (usable & ~alive).sum() <= MAX_OUTLIER_SHARE * usable.sum()
        return alive if few and self._traits.random and self._fits.can_fit(alive) else kept, drift

    def _without_outliers(
        self, steady: np.ndarray, errors: np.ndarray, usable: np.ndarray, swing: float
    ) -> np.ndarray:
        suspects = outliers((errors * self._roots)[usable], swing)
        if not len(suspects):
            return usable
        suspects, kept = np.flatnonzero(usable)[suspects], usable.copy()
        kept[suspects[self._traits.may_be_outliers(steady, usable)[suspects]]] = False
        return kept if self._fits.can_fit(kept) else usable

    def _is_new(self, kept: np.ndarray, drift: Drift, tried: list[Explanation]) -> bool:
        for each in tried:
            if drift.terms == each.drift.terms and np.array_equal(kept, each.kept):
                if not drift.terms:
                    return False
                change = drift.undo(each.drift.gain * each.steady + each.drift.offset) - each.steady
                if np.var(change[kept]) < 0.05 * squared(each.errors[kept]).mean():
                    return False
        return True

    def _explain(
        self, samples: np.ndarray, usable: np.ndarray, kept: np.ndarray, drift: Drift
    ) -> Explanation:
        steady = drift.undo(samples)
        channel = self._fits(steady, kept, drift.terms)
        predicted = self._fits.predict(channel, steady)
        errors = steady - predicted
        assert channel.leverage is not None
        errors[kept] /= 1 - channel.leverage
        return Explanation(channel, kept, usable & ~kept, drift, steady, predicted, errors)

    def _description_length(
        self, samples: np.ndarray, found: Explanation, with_surface: bool
    ) -> float:
        """Return the negative log-likelihood of the whole frame, in nats."""
        errors = found.errors if with_surface else found.steady - found.steady[found.kept].mean()
        weighted = errors * found.drift.gain * self._roots, samples * self._roots
        return _nats(*weighted, found.kept, found.aside) + found.drift.cost


def _nats(errors: np.ndarray, samples: np.ndarray, kept: np.ndarray, aside: np.ndarray) -> float:
    """The kept errors share one variance. Each that is set aside has its own, and must be named.

    A drop-out is told more shortly by its distance from zero than from the prediction.
    """
    count = np.count_nonzero(kept)
    variance = energy_of(errors[kept]) / count + 1e-300
    floor = _METER_FLOOR * math.sqrt(energy_of(samples[kept]) / count) + 1e-150
    meter = meter_of(errors)
    length = -meter.log_likelihood(count, variance)
    for error, sample in zip(errors[aside].tolist(), samples[aside].tolist(), strict=True):
        power = min(max(abs(error) ** 2, variance), max(abs(sample), floor) ** 2)
        length -= meter.log_likelihood(1, power)
        length += math.log(len(errors)) + OUTLIER_COST
    return length


def _charged(explanation: Explanation, nats: float) -> Explanation:
    evidence = explanation.channel.evidence - nats
    return explanation._replace(
        channel=explanation.channel._replace(evidence=evidence, detected=evidence > 0)
    )
