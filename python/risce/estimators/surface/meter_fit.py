# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits a log of powers through the habits of the meter that wrote it.

The log is first fitted as it stands. If that leaves doubt, the other ways to read it are tried:
with silences and the highest reports as bounds, and with each response that a meter may have.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.numerics import energy_of
from ..meter.levels import AT_LEAST, AT_MOST, EXACT, FoundMeter, Levels, Scale, levels_of
from ..meter.meter import POWER
from ..meter.response import IMMEDIATE, LATE, MISTAKEN, MIXING, Response
from ..thresholds import MAX_OUTLIER_SHARE
from .codebook_traits import CodebookTraits
from .robust_fit import Explanation, RobustFit
from .subset_fits import SubsetFits

_BEYOND_DOUBT_DB = -6.0  # of the hold-out error. A meter that is late or slow leaves more
_LEAST_REPORTS = 12  # that are more than bounds
_LEAST_SILENT = 3  # fewer are drop-outs, and say nothing of a floor
_HOPELESS = -6.0  # nats behind the log as it stands, at which a response is not looked at
_WORTH_A_FIT = 1.0  # nats by which a response must look better at a glance
_CLEARER_DB = 1.5  # by which another quantity must lower the hold-out error, or it was chance
_MOST_FITTED = 3  # responses, of those that look best on the grid
_IMPUTATIONS = 3  # rounds of expectation maximisation, each of which costs a whole fit


class Metered(NamedTuple):
    explanation: Explanation
    findings: list[str]


class _Candidate(NamedTuple):
    """The numbers are in nats."""

    response: Response
    levels: Levels
    prior: float
    lead: float  # of the reports' likelihood with no path, over that of the log as it stands
    glance: float  # how well the levels seem to follow a path


class MeterFit:
    def __init__(self, fits: SubsetFits, traits: CodebookTraits, explain: RobustFit) -> None:
        self._fits, self._traits, self._explain = fits, traits, explain

    def __call__(self, told: np.ndarray, plain: Explanation) -> Metered:
        """Take magnitudes with NaN for those that were lost, and their fit as they stand."""
        levels = self._levels(told, IMMEDIATE)
        best = Metered(plain, list(Scale(levels.scale.step_db).findings()))
        if (levels.sides[np.isfinite(told)] == EXACT).sum() < _LEAST_REPORTS:
            return best
        if levels.sides.any() and (bounded := self._fitted(levels, IMMEDIATE)):
            mostly_silent = np.mean(told == 0) > MAX_OUTLIER_SHARE
            if mostly_silent or bounded.explanation.channel.evidence >= plain.channel.evidence:
                best = bounded
        # In a codebook, neighbouring beams make consecutive readings alike, as a slow meter would.
        if self._traits.random:
            return self._with_best_response(told, levels, best.explanation) or best
        return best

    def _levels(self, told: np.ndarray, response: Response) -> Levels:
        """Keep only the bounds that the log itself bears out."""
        levels = levels_of(told, self._traits.repeats.groups, response)
        sides, scale, sizes = levels.sides.copy(), levels.scale, levels.sizes.copy()
        if (silent := sides == AT_MOST).sum() < _LEAST_SILENT:
            sides[silent], sizes[silent], scale = EXACT, math.nan, scale._replace(floor=0.0)
        # Reports thin out towards the strongest, unless they pile up at a ceiling.
        below = sizes[sizes < scale.ceiling]
        if len(below) and (highest := sides == AT_LEAST).sum() <= 2 * (below == below.max()).sum():
            sides[highest], scale = EXACT, scale._replace(ceiling=math.inf)
        return levels._replace(sizes=sizes, sides=sides, scale=scale)

    def _with_best_response(
        self, told: np.ndarray, as_told: Levels, so_far: Explanation
    ) -> Metered | None:
        """Return the fit with another response, if one shows a path so much more clearly."""
        candidates = list(self._candidates(told, as_told, so_far))
        candidates.sort(key=lambda each: -(each.glance + each.lead + each.prior))
        evidence = max(so_far.channel.evidence, 0.0)
        best, most = None, evidence
        for each in candidates[:_MOST_FITTED]:
            if not (fitted := self._fitted(each.levels, each.response)):
                continue
            # The lead may choose among responses, but it shows no path.
            channel = fitted.explanation.channel
            clarity = channel.evidence + each.prior
            gained_db = so_far.channel.holdout_db - channel.holdout_db
            is_clearer = gained_db > _CLEARER_DB if each.response.mistaken else clarity > evidence
            if is_clearer and clarity + each.lead > most:
                best, most = fitted, clarity + each.lead
        return best

    def _candidates(
        self, told: np.ndarray, as_told: Levels, so_far: Explanation
    ) -> Iterator[_Candidate]:
        """Yield the responses that look worth a whole fit."""
        channel, bare = so_far.channel, as_told.bare_log_likelihood(0)
        is_clear = channel.detected and channel.holdout_db < _BEYOND_DOUBT_DB
        predicted = so_far.predicted if is_clear else None
        to_beat = self._glance(as_told, predicted) + _WORTH_A_FIT
        least_known = (1 - MAX_OUTLIER_SHARE) * np.isfinite(as_told.sizes).sum()
        for response, odds in (MISTAKEN if is_clear else LATE | MIXING | MISTAKEN).items():
            if not response.is_plausible(told):
                continue
            levels = self._levels(told, response)
            if np.isfinite(levels.sizes).sum() < least_known:
                continue
            lead = levels.bare_log_likelihood(response.wait) - bare
            if lead < _HOPELESS and not channel.detected:
                continue
            glance = self._glance(levels, predicted)
            if glance > 0 and glance + lead > to_beat:
                yield _Candidate(response, levels, math.log(odds), lead, glance)

    def _glance(self, levels: Levels, predicted: np.ndarray | None) -> float:
        """Return quickly how well the levels follow a prediction, or else the grid, in nats."""
        known = np.isfinite(levels.sizes)
        filled = np.where(known, levels.sizes, levels.sizes[known].mean())
        if predicted is None:
            return self._fits.whole.glance(filled) if np.ptp(filled) else 0.0
        filled, predicted = filled - filled.mean(), predicted - predicted.mean()
        shared = (filled @ predicted) ** 2 / (energy_of(filled) * energy_of(predicted) + 1e-300)
        return POWER.log_likelihood(len(filled), max(1 - shared, 1e-9))

    def _fitted(self, levels: Levels, response: Response) -> Metered | None:
        """Fit with each bound as a reading, and then move the bounded ones to their predictions."""
        usable = np.isfinite(levels.sizes)
        if not self._fits.can_fit(usable):
            return None
        bounds = np.where(usable, levels.sizes, levels.sizes[usable.argmax()])
        found = first = self._explain(bounds, usable)
        for _ in range(_IMPUTATIONS if first.channel.detected and levels.sides.any() else 0):
            # Each is predicted from the others, so that it does not merely confirm itself.
            predicted = bounds + (found.steady - found.errors - found.drift.undo(bounds))
            beyond = levels.sides * (predicted - bounds) > 0
            found = self._explain(np.where(beyond, np.maximum(predicted, 0), bounds), usable)
        # Imputed readings flatter a fit, so the first one says how far to trust it.
        channel = found.channel._replace(
            detected=first.channel.detected,
            evidence=first.channel.evidence,
            holdout_db=first.channel.holdout_db,
            errors=np.maximum(first.channel.errors, found.channel.errors).tolist(),
        )
        scale = levels.scale.borne_out_by(found.predicted.max() * channel.detected)
        return Metered(found._replace(channel=channel), FoundMeter(scale, response).findings())
