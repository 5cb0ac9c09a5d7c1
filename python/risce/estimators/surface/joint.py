# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` for a single antenna at each end, from complex samples or from powers."""

import numpy as np

from ...model.numerics import floored, hermitian, squared
from ..control import Link
from ..result import Result
from ..result_from_fit import found, not_found
from ..sounding import Sounding
from ..thresholds import CONFIRMED_DB, EFFECT_CHANCE
from .codebook_traits import CodebookTraits
from .diagnosis import diagnose
from .doubts import codebook_warnings, examined
from .robust_fit import Explanation, RobustFit
from .subset_fits import SubsetFits

# Of the samples' variance. The magnitudes of noise keep 0.21 of it, and more beside a static path.
_INCOHERENT = 0.13
_SECOND_CHANCE = 2.0  # nats of evidence, for a frame that has already had one chance


class JointSingle:
    """Averages each block to one number, and fits the surface and a static term to those.

    A NaN is a lost sounding.
    """

    def __init__(self, sounding: Sounding) -> None:
        self._sounding = sounding
        response = sounding.whitening @ hermitian(sounding.w) @ sounding.x
        self._precision = floored(squared(response).sum(axis=(1, 2)))
        matched = hermitian(sounding.whitening) @ response
        self._averaging = matched.conj() / self._precision[:, None, None]
        self._traits = CodebookTraits(sounding)
        self._warnings = codebook_warnings(self._traits)
        self._fits = SubsetFits(sounding, self._precision, cautious=not self._traits.random)
        self._explain = RobustFit(self._fits, self._traits)

    def __call__(self, y: np.ndarray) -> Result:
        return self._result((self._averaging * y).sum(axis=(1, 2)))

    def from_magnitudes(self, magnitudes: np.ndarray) -> Result:
        return self._result(magnitudes.ravel() / np.sqrt(self._precision))

    def _result(self, samples: np.ndarray) -> Result:
        usable = np.isfinite(samples)
        if not self._fits.can_fit(usable):
            reason = "too few soundings are left beside those that are NaN or infinite"
            lost = np.flatnonzero(~usable).tolist()
            return Result(valid=False, reason=reason, outliers=lost, soundings=int(usable.sum()))
        samples = np.where(usable, samples, samples[usable.argmax()])
        explanation, warnings = self._explain(samples, usable), list(self._warnings)
        if not explanation.channel.detected and _incoherent(samples[usable]):
            by_power = self._explain(np.abs(samples), usable)
            if by_power.channel.evidence > _SECOND_CHANCE:
                explanation = by_power
                warnings.append("The samples have no common phase, so only their powers were used.")

        result = self._judged(explanation)
        if explanation.drift.terms:
            warnings.append("The gain, the phase or the static path drifted, and that was undone.")
        result.warnings += warnings
        result.outliers = np.flatnonzero(~explanation.kept).tolist()
        result.soundings = len(samples) - len(result.outliers)
        if self._patterns_matter(explanation):
            result.best_tried = self._traits.strongest(explanation.steady, explanation.kept)
        result.confirmed = self._confirms(explanation, result)
        return result

    def _judged(self, explanation: Explanation) -> Result:
        channel, reason, warnings = explanation.channel, None, list[str]()
        if not channel.detected:
            reason = diagnose(self._fits, self._traits, explanation)
        elif not self._traits.random:
            channel, reason, warnings = examined(self._fits, self._traits, explanation)
        sines = [0.0, 0.0, *channel.sines]
        if reason:
            return not_found(self._sounding, sines, channel.noise_power, reason)
        single = np.ones(1, complex)
        mirrored = self._fits.whole.mirrors and np.isrealobj(explanation.steady)
        return found(
            self._sounding,
            Link(single, single, channel.reflected, complex(channel.static)),
            sines,
            channel.gain,
            channel.noise_power,
            errors=[0.0, 0.0, *channel.errors],
            paths=channel.paths,
            curved=channel.curved,
            holdout_db=channel.holdout_db,
            unobservable=self._sounding.unobservable + ("mirror",) * mirrored,
            warnings=warnings,
        )

    def _patterns_matter(self, explanation: Explanation) -> bool:
        if explanation.channel.detected:
            return True
        effect = self._traits.effect(explanation.steady, explanation.kept)
        return effect is not None and effect[1] < EFFECT_CHANCE

    def _confirms(self, explanation: Explanation, result: Result) -> bool:
        """Whether the chosen pattern is among those tried, and did as the others predicted."""
        if self._traits.random or result.control is None:
            return False  # among random patterns it would have stood out as a beam
        tried = explanation.kept & np.isclose(self._sounding.omega, result.control).all(axis=1)
        if not tried.any():
            return False
        measured = explanation.steady[tried]
        predicted = np.abs(measured - explanation.errors[tried]).mean()
        return bool(np.abs(measured).mean() > predicted * 10 ** (-CONFIRMED_DB / 20))


def _incoherent(samples: np.ndarray) -> bool:
    """Whether the phases scatter far more than the magnitudes do."""
    return np.iscomplexobj(samples) and bool(np.abs(samples).var() < _INCOHERENT * samples.var())
