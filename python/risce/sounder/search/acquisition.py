# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the link: probes, checks suspect readings, tries the answer, and then pursues echoes.

The numbers below were chosen with ``./run measure sounder``.
"""

import math

import numpy as np

from ...estimators.result import Result
from ...estimators.thresholds import SOUNDER_EVIDENCE, UNTRIED_EVIDENCE, UNTRIED_LOSS_DB
from ...model.numerics import decibels
from ..aperture import Aperture
from ..estimate import Answer, Estimate
from ..readings import Stage
from . import echoes
from .failure import failure
from .joint_fit import JointFit, loss_db
from .searches import Searches
from .still_search import StillSearch
from .suspects import worst_suspect

_TRIAL = 2  # soundings: all off, then the answer
_BETWEEN_TRIALS = 3  # soundings, so that a failed trial is followed by something new
_LAST_CHANCE_DB = 1.5  # the expected loss of an answer that is still tried when the budget ends
_GROWTH, _LEAST_ROUND = 1.5, 14  # of the soundings, from one fit by ``joint`` to the next
# Repeats measure the noise until the F-test gives a chance below the first or above the second.
_NOT_NOISE, _MAY_BE_NOISE, _MOST_REPEATS = 0.02, 0.3, 4
_WARNED_LOSS_DB = 2.0  # that echoes still cost when the soundings run out

_UNTRIED = "This pattern has not been tried yet."
_ECHOES_LEFT = (
    "The channel has strong echoes, and the best pattern may be {:.0f} dB stronger than this one: "
    "raise max_soundings."
)


class Acquisition:
    """One attempt. The caller stops ``run`` when the history is full.

    Args:
        former: the link as it was before it was lost.

    Attributes:
        answer: the best pattern that was confirmed.
        fault: why the latest answer was not.
    """

    def __init__(
        self,
        aperture: Aperture,
        joint: JointFit,
        rng: np.random.Generator,
        former: Estimate | None = None,
    ) -> None:
        self._aperture, self.joint, self._rng, self._former = aperture, joint, rng, former
        self.history = joint.history
        self.searches: Searches | None = None
        self.answer: Answer | None = None
        self.fault: str | None = None
        self._has_echoes: bool | None = None  # None until they have been looked for
        self._echo_loss_db = 0.0
        self._all_checked = False  # whether the leader has seen every reading, and doubts none

    def run(self, echo_budget: int) -> Stage[None]:
        """Echoes are pursued only while fewer than ``echo_budget`` soundings have been made."""
        aperture, history, self._echo_budget = self._aperture, self.history, echo_budget
        while history.meter is None:
            yield from self._sound(aperture.random(self._rng))
        self.searches = Searches(
            aperture, history, history.meter, self._rng, self._former, self.joint.good_enough_db
        )
        while self.answer is None:
            yield from self._find_path(self.searches)
            if self._has_echoes:
                yield from self._pursue_echoes()

    def best(self) -> np.ndarray | None:
        """Return the pattern to use if it had to stop now, or None if nothing is known."""
        if self.answer:
            return self.answer.pattern
        # A model that has just failed its trial is no guide.
        if not self.fault and self.searches and (pattern := self.searches.best()) is not None:
            return pattern
        return self.history.patterns[self.history.strongest()] if self.history.meter else None

    def result(self, finished: bool) -> Result:
        """Return the best so far. Its indices count from this attempt's first sounding."""
        aperture, searches, history = self._aperture, self.searches, self.history
        if self.answer:
            result = self.joint.report(self.answer.confirmed_result(aperture))
            if finished and self._echo_loss_db > _WARNED_LOSS_DB:
                result.warnings = [*result.warnings, _ECHOES_LEFT.format(self._echo_loss_db)]
        elif finished:
            result = failure(history, searches, self.fault)
        elif estimate := self._valid_without_trial():
            result = self.joint.report(estimate.result(aperture, estimate.best(aperture)))
            result.warnings = [*result.warnings, _UNTRIED]
        else:
            result = Result(valid=False, reason=self.fault or "the search is still going on")
        if result.valid or (searches and searches.believes(UNTRIED_EVIDENCE, math.inf)):
            result.best_tried = history.strongest()
        result.outliers = history.set_aside()
        return result

    def _valid_without_trial(self) -> Estimate | None:
        searches = self.searches
        if self.fault or not (self._all_checked and searches):
            return None
        convinced = searches.believes(UNTRIED_EVIDENCE, UNTRIED_LOSS_DB)
        return self.joint.completed(searches.estimate()) if convinced else None

    def _find_path(self, searches: Searches) -> Stage[None]:
        history, next_trial, next_fit = self.history, 0, self.joint.first_fit
        while self.answer is None:
            searches.update()
            count, self._all_checked = len(history), False
            last_chance = history.capacity - count == _TRIAL
            if not last_chance and (yield from self._check_a_suspect(searches)):
                continue
            self._all_checked = searches.current and not history.set_aside()
            ready = searches.ready and count >= next_trial
            if ready or (last_chance and searches.believes(SOUNDER_EVIDENCE, _LAST_CHANCE_DB)):
                if (yield from self._look_for_echoes(searches)):
                    continue
                estimate = self.joint.completed(searches.estimate())
                next_trial = count + _TRIAL + _BETWEEN_TRIALS
            elif count >= next_fit or (last_chance and count > self.joint.first_fit):
                meter, next_fit = searches.leader.meter, int(_GROWTH * count)
                if estimate := self.joint.as_estimate(self.joint.fit(meter), meter):
                    self._has_echoes = True
            else:
                estimate = None
            if estimate:
                self.answer = yield from self._try(estimate)
            else:
                yield from self._sound(searches.probe())

    def _check_a_suspect(self, searches: Searches) -> Stage[bool]:
        """Measure a suspect's pattern again, and set it aside unless that bears it out."""
        history, leader = self.history, searches.leader
        if not (isinstance(leader, StillSearch) and searches.current):
            return False
        if (suspect := worst_suspect(history, leader)) is None:
            return False
        history.checked[suspect.sounding] = True
        yield from self._sound(history.patterns[suspect.sounding])
        if history.bears_out(suspect.sounding, suspect.expected, leader.meter):
            history.checked[len(history) - 1] = True
        else:
            history.usable[suspect.sounding] = False
        return True

    def _try(self, estimate: Estimate) -> Stage[Answer | None]:
        """Measure the best pattern for an estimate, and return it if that confirms it."""
        aperture, all_off = self._aperture, math.nan
        pattern = estimate.best(aperture)
        if aperture.has_static:
            all_off = yield from self._sound(aperture.all_off)
        if math.isnan(size := (yield from self._sound(pattern))):
            size = yield from self._sound(pattern)
        answer = Answer(estimate, pattern, size)
        trial = answer.trial(aperture, all_off)
        self.fault = trial.fault
        unexamined = self._has_echoes is None and not (self.fault or estimate.moving)
        if unexamined and echoes.shown_by(trial):
            self._has_echoes = True
        return None if self.fault else answer

    def _look_for_echoes(self, searches: Searches) -> Stage[bool]:
        """Repeat patterns until it is clear whether noise explains what one path leaves over.

        The earliest are repeated, so that a channel which changes counts as noise. That also shows
        up strong echoes which have passed for motion. Return whether it has looked just now.
        """
        if self._has_echoes is not None:
            return False
        history, estimate = self.history, searches.estimate()
        assert estimate
        left_over = estimate.noise_power + estimate.static_variance
        if not self._worth_pursuing(loss_db(estimate, left_over)):
            return False
        self._has_echoes = False
        for count, index in enumerate(np.flatnonzero(history.usable)[:_MOST_REPEATS], 1):
            if len(history) + 3 * _TRIAL > self._echo_budget:
                break
            yield from self._sound(history.patterns[index])
            chance = echoes.chance_of_noise(left_over, estimate.meter, history)
            self._has_echoes = chance < _NOT_NOISE and count > 1
            if self._has_echoes or chance > _MAY_BE_NOISE:
                break
        return True

    def _pursue_echoes(self) -> Stage[None]:
        """Sound in growing rounds and fit them with ``joint``, while that is worth its cost."""
        history, joint, loss = self.history, self.joint, math.inf
        self._has_echoes = False
        while (former := self.answer) and self._worth_pursuing(loss):
            first, meter = len(history), former.estimate.meter
            last = max(int(_GROWTH * first), first + _LEAST_ROUND)
            if (last := min(last, self._echo_budget - 2 * _TRIAL)) <= first:
                break
            while len(history) < last:
                yield from self._sound(echoes.probe(self._aperture, history, former, self._rng))
            refitted = joint.as_estimate(joint.fit(meter, former), meter)
            loss = joint.shortfall_db(former, first, refitted)
            rival = (yield from self._try(refitted)) if refitted else None
            if rival and rival.size > former.size:
                self.answer = rival
                loss -= decibels((rival.size / former.size) ** 2)
            else:
                # This leaves the answer on the surface, and shows whether the channel has changed.
                self.answer = yield from self._try(former.estimate)
            self._echo_loss_db = loss

    def _worth_pursuing(self, loss: float) -> bool:
        return echoes.worth_pursuing(loss, len(self.history), self._aperture.surface.elements)

    def _sound(self, pattern: np.ndarray) -> Stage[float]:
        reading = yield pattern
        self.history.add(pattern, reading)
        return reading.size
