# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the link: probes, checks wild readings, tries the answer, then looks for echoes.

Each stage is a generator that yields a pattern and is sent its reading: a complex sample, a real
magnitude, or NaN.
"""

import cmath
import math
from collections.abc import Generator

import numpy as np

from ...estimators.result import Result
from ...estimators.thresholds import SOUNDER_EVIDENCE, UNTRIED_EVIDENCE, UNTRIED_LOSS_DB
from ...model.numerics import decibels
from ..aperture import Aperture
from ..estimate import Estimate
from ..history import History
from . import echoes
from .failure import failure
from .grid import Grid
from .searches import Searches
from .still_search import StillSearch
from .suspects import Suspect, worst_suspect
from .trial import Answer, fault_in

_TRIAL = 2  # soundings: all off, then the answer
_BETWEEN_TRIALS = 3  # soundings
_LAST_CHANCE_DB = 1.5  # the expected loss of an answer that is still tried when the budget ends
_GROWTH = 1.5  # of the soundings, from one fit by ``joint`` to the next
_NOT_NOISE, _MAY_BE_NOISE = 0.02, 0.3  # chances that end the repeats which measure the noise
_SECOND_PATH = 2.0  # nats
_LEAST_ROUND = 14  # soundings
_MOST_REPEATS = 4
_REPEAT_EVERY = 5  # soundings, while echoes are pursued
_WEAK_PATH = 5.0  # what is left over, against the path's power, past which it is always looked into


class Acquisition:
    """One attempt, of at most ``budget`` soundings. The caller stops ``run`` when they are spent.

    Args:
        grids: for complex samples (False) and for magnitudes (True).
        former: the link as it was before it was lost.

    Attributes:
        answer: the best pattern that was confirmed.
        fault: why the latest answer was not.
    """

    first_joint_fit = 96  # soundings without a path, after which scattering is looked for
    good_enough_db = 0.2  # the loss to expect from what is still unknown of the path

    def __init__(
        self,
        aperture: Aperture,
        grids: dict[bool, Grid],
        budget: int,
        rng: np.random.Generator,
        former: Estimate | None = None,
    ) -> None:
        if former:
            grids = {kind: grid.around(former.phases) for kind, grid in grids.items()}
        self._in_motion = bool(former and former.moving)
        self._aperture, self._grids, self._budget, self._rng = aperture, grids, budget, rng
        self.history = History(aperture, budget)
        self.searches: Searches | None = None
        self.answer: Answer | None = None
        self.fault: str | None = None
        self._found: Answer | None = None  # the first answer, with the searches' own estimate
        self._looked_for_echoes = self._has_echoes = self._checked = False

    def run(self, echo_budget: int) -> Generator[np.ndarray, complex, None]:
        """Echoes are pursued only while fewer than ``echo_budget`` soundings have been made."""
        reading = math.nan + 0j
        while not cmath.isfinite(reading):
            reading = yield from self._sound(self._aperture.random(self._rng))
        magnitudes = not self._has_phases(reading)
        self.searches = Searches(
            self._aperture,
            self._grids,
            self.history,
            magnitudes,
            self._rng,
            self._in_motion,
            self.good_enough_db,
        )
        self._echo_budget = echo_budget
        while self.answer is None:
            yield from self._find_path(self.searches)
            if self._has_echoes:
                yield from self._pursue_echoes()

    def result(self, finished: bool) -> Result:
        """Return the best so far. Its indices count from this attempt's first sounding."""
        searches, history = self.searches, self.history
        if self.answer:
            result = self.report(self.answer.result(self._aperture))
        elif (
            not (finished or self.fault)
            and self._checked
            and searches
            and searches.believes(UNTRIED_EVIDENCE, UNTRIED_LOSS_DB)
            and (estimate := self._completed(searches.estimate()))
        ):
            result = self.report(estimate.result(self._aperture))
            result.warnings = [*result.warnings, "This pattern has not been tried yet."]
        elif finished:
            result = failure(history, searches, self.fault, self._joint_result)
        else:
            result = Result(valid=False, reason=self.fault or "the search is still going on")
        if result.valid or self.fault or (searches and searches.leader.evidence > UNTRIED_EVIDENCE):
            result.best_tried = history.strongest()
        result.outliers = history.set_aside()
        return result

    def report(self, result: Result, reading: complex = math.nan) -> Result:
        """Return a valid result as users get it. ``reading`` is its pattern's, if that is known."""
        return result

    def _find_path(self, searches: Searches) -> Generator[np.ndarray, complex, None]:
        history, next_trial, next_joint_fit = self.history, 0, self.first_joint_fit
        while self.answer is None:
            searches.update()
            left = self._budget - len(history)
            last_chance = _TRIAL <= left <= _TRIAL + self._extra_readings()
            self._checked = False
            if not last_chance and left > 1 and (suspect := self._suspect(searches)):
                yield from self._check(suspect)
                continue
            self._checked = searches.current and not history.set_aside()
            if (searches.ready and len(history) >= next_trial) or (
                last_chance and searches.believes(SOUNDER_EVIDENCE, _LAST_CHANCE_DB)
            ):
                estimate = searches.estimate()
                assert estimate
                if self._may_have_echoes(estimate):
                    yield from self._look_for_echoes(estimate)
                    continue
                self._has_echoes |= self._shows_second_path(searches, estimate)
                if completed := self._completed(estimate):
                    self.answer = yield from self._try(completed)
                    self._found = self.answer and self.answer._replace(estimate=estimate)
                else:
                    yield from self._sound(searches.probe())
                next_trial = len(history) + _BETWEEN_TRIALS
            elif len(history) >= next_joint_fit or (
                last_chance and len(history) > self.first_joint_fit
            ):
                next_joint_fit = int(_GROWTH * len(history))
                if estimate := self._fit_jointly(searches.leader.magnitudes):
                    self.answer, self._has_echoes = (yield from self._try(estimate)), True
                else:
                    yield from self._sound(searches.probe())
            else:
                yield from self._sound(searches.probe())

    def _suspect(self, searches: Searches) -> Suspect | None:
        leader = searches.leader
        if not isinstance(leader, StillSearch) or not searches.current:
            return None
        errors = leader.left_out_errors()
        return worst_suspect(self.history, leader.magnitudes, errors, leader.evidence > 0)

    def _check(self, suspect: Suspect) -> Generator[np.ndarray, complex, None]:
        history, index = self.history, suspect.sounding
        history.checked[index] = True
        yield from self._sound(history.patterns[index])
        if self._recurs(suspect):
            history.checked[len(history) - 1] = True
        else:
            history.usable[index] = False

    def _try(self, estimate: Estimate) -> Generator[np.ndarray, complex, Answer | None]:
        pattern = estimate.best(self._aperture)
        all_off = abs((yield from self._sound(self._aperture.all_off)))
        for _ in range(1 + self._extra_readings()):
            reading = yield from self._sound(pattern)
            if not cmath.isfinite(reading):
                reading = yield from self._sound(pattern)
            answer = Answer(estimate, pattern, abs(reading))
            self.fault = fault_in(self._aperture, answer, all_off)
            if self.fault:
                return None
        return answer

    def _extra_readings(self) -> int:
        """Where readings have been wild, a wild one might confirm an answer: then it takes more."""
        history = self.history
        wild = np.isfinite(history.readings[history.set_aside()]).sum()
        return int(wild > 0) + int(wild > 2)

    def _pursue_echoes(self) -> Generator[np.ndarray, complex, None]:
        """Add random patterns in growing rounds, while what ``joint`` misses is worth having."""
        history, loss = self.history, math.inf
        self._has_echoes = False
        while self.answer and echoes.worth_pursuing(loss, len(history)):
            former, first = self.answer, len(history)
            goal = min(
                max(int(_GROWTH * first), first + _LEAST_ROUND), self._echo_budget - 2 * _TRIAL
            )
            if goal <= first:
                break
            while len(history) < goal:
                # Repeats keep measuring the noise, which the first few may have understated.
                earlier = history.patterns[self._rng.integers(len(history))]
                repeating = len(history) % _REPEAT_EVERY == 0
                yield from self._sound(earlier if repeating else self._aperture.random(self._rng))
            better = self._fit_jointly(former.estimate.magnitudes)
            loss = self._shortfall_db(former, first, better)
            rival = better and (yield from self._try(better))
            if rival and rival.size > former.size:
                self.answer = rival
                loss -= decibels((rival.size / former.size) ** 2)
            else:
                # This leaves the answer on the surface, and shows whether the channel has changed.
                self.answer = yield from self._try(former.estimate)

    def _look_for_echoes(self, estimate: Estimate) -> Generator[np.ndarray, complex, None]:
        """Repeat patterns until it is clear whether noise explains what one path leaves over.

        The earliest are repeated, so that a channel which changes counts as noise.
        """
        history = self.history
        self._looked_for_echoes = True
        weak = estimate.noise_power > _WEAK_PATH * abs(estimate.gain) ** 2
        least = len(history) // 8 if weak else 1
        earliest = np.flatnonzero(history.usable)[: max(least, _MOST_REPEATS)]
        for count, index in enumerate(earliest, 1):
            if len(history) + 3 * _TRIAL > self._echo_budget:
                return
            yield from self._sound(history.patterns[index])
            chance = echoes.chance_of_noise(estimate, history)
            self._has_echoes = chance < _NOT_NOISE and count > 1
            if self._has_echoes or (chance > _MAY_BE_NOISE and count >= least):
                return

    def _may_have_echoes(self, estimate: Estimate) -> bool:
        unknown = not (self._looked_for_echoes or estimate.moving)
        loss = echoes.loss_db(estimate, estimate.noise_power)
        return unknown and echoes.worth_pursuing(loss, len(self.history))

    def _shows_second_path(self, searches: Searches, estimate: Estimate) -> bool:
        """Beside strong noise a few repeats show no echoes, but a strong one has a wavefront."""
        leader = searches.leader
        if not self._looked_for_echoes or estimate.moving or not isinstance(leader, StillSearch):
            return False
        return leader.second_path_evidence(estimate) > _SECOND_PATH

    def _fit_jointly(self, magnitudes: bool) -> Estimate | None:
        return self._as_estimate(self._joint_result(magnitudes), magnitudes)

    def _sound(self, pattern: np.ndarray) -> Generator[np.ndarray, complex, complex]:
        reading = yield pattern
        self.history.add(pattern, reading)
        return reading

    # What follows differs for sweeps.

    def _has_phases(self, reading: complex) -> bool:
        return isinstance(reading, complex)

    def _recurs(self, suspect: Suspect) -> bool:
        return suspect.recurs(self.history)

    def _completed(self, estimate: Estimate | None) -> Estimate | None:
        """Return the channel to choose a pattern for, given the one that the searches found."""
        return estimate

    def _shortfall_db(self, answer: Answer, first: int, refitted: Estimate | None) -> float:
        """Return what an answer loses, by the soundings from ``first`` on and a fit of all."""
        missed = echoes.missed_power(answer.estimate, self.history, first)
        return echoes.loss_db(answer.estimate, missed)

    def _joint_result(self, magnitudes: bool) -> Result | None:
        return echoes.fit_jointly(self._aperture, self.history, magnitudes)

    def _as_estimate(self, result: Result | None, magnitudes: bool) -> Estimate | None:
        return echoes.as_estimate(self._aperture, self._grids[False], result, magnitudes)
