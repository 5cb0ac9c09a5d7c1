# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the link: probes, checks wild readings, tries the answer, then looks for echoes.

Each stage is a generator that yields a pattern and is sent its reading: a complex sample, a real
magnitude, or NaN.
"""

import cmath
import math
from collections.abc import Generator

import numpy as np

from ..estimators.detection import NO_PATH
from ..estimators.result import Result
from ..estimators.thresholds import SOUNDER_EVIDENCE, UNTRIED_EVIDENCE, UNTRIED_LOSS_DB
from . import echoes
from .aperture import Aperture
from .estimate import Estimate
from .grid import Grid
from .history import History
from .searches import Searches
from .still_search import StillSearch
from .trial import Answer, fault_in
from .wild_readings import Suspect, worst_suspect

_TRIAL = 2  # soundings: all off, then the answer
_BETWEEN_TRIALS = 3  # soundings
_LAST_CHANCE_DB = 1.5  # the expected loss of an answer that is still tried when the budget ends
_FIRST_JOINT_FIT = 96  # soundings without a path, after which scattering is looked for
_GROWTH = 1.5  # of the soundings, from one fit by ``joint`` to the next
_NOT_NOISE, _MAY_BE_NOISE = 0.02, 0.3  # chances that end the repeats which measure the noise
_MOST_REPEATS = 4
_WEAK_PATH = 5.0  # what is left over, against the path's power, past which it is always looked into
_CHANGED = 4.0  # standard deviations between two readings of one pattern


class Acquisition:
    """One attempt, of at most ``budget`` soundings. The caller stops ``run`` when they are spent.

    Attributes:
        answer: the best pattern that was confirmed.
        fault: why the latest answer was not.
    """

    def __init__(
        self,
        aperture: Aperture,
        grids: dict[bool, Grid],
        budget: int,
        rng: np.random.Generator,
    ) -> None:
        self._aperture, self._grids, self._budget, self._rng = aperture, grids, budget, rng
        self.history = History(aperture, budget)
        self.searches: Searches | None = None
        self.answer: Answer | None = None
        self.fault: str | None = None

    def run(self, echo_budget: int) -> Generator[np.ndarray, complex, None]:
        """Echoes are pursued only while fewer than ``echo_budget`` soundings have been made."""
        reading = math.nan + 0j
        while not cmath.isfinite(reading):
            reading = yield from self._sound(self._aperture.random(self._rng))
        magnitudes = not isinstance(reading, complex)
        self.searches = Searches(self._aperture, self._grids, self.history, magnitudes, self._rng)
        yield from self._find_path(self.searches)
        if len(self.history) < echo_budget:
            yield from self._pursue_echoes(echo_budget)
        assert self.answer
        if not np.array_equal(self.history.patterns[-1], self.answer.pattern):
            yield from self._sound(self.answer.pattern)  # so that the surface is left with it

    def result(self, finished: bool) -> Result:
        """Return the best so far. Its indices count from this attempt's first sounding."""
        searches, history = self.searches, self.history
        estimate = searches and searches.estimate()
        if self.answer:
            result = self.answer.result(self._aperture)
        elif (
            not (finished or self.fault)
            and searches
            and searches.believes(UNTRIED_EVIDENCE, UNTRIED_LOSS_DB)
        ):
            assert estimate
            result = estimate.result(self._aperture)
        elif finished:
            result = self._failure()
        else:
            result = Result(valid=False, reason=self.fault or "the search is still going on")
        if result.valid or self.fault or (searches and searches.leader.evidence > UNTRIED_EVIDENCE):
            result.best_tried = history.strongest()
        result.outliers = history.set_aside()
        return result

    def _failure(self) -> Result:
        """Return an invalid result that names the cause."""
        history, searches = self.history, self.searches
        if not searches or 2 * history.usable.sum() < len(history):
            return Result(valid=False, reason="most of the soundings were lost")
        result = echoes.fit_jointly(self._aperture, history, searches.leader.magnitudes)
        if self.fault or (result and result.valid) or searches.leader.evidence > SOUNDER_EVIDENCE:
            unfinished = "the soundings ran out before a pattern was confirmed: raise max_soundings"
            return Result(valid=False, reason=self.fault or unfinished)
        return result or Result(valid=False, reason=NO_PATH)

    def _find_path(self, searches: Searches) -> Generator[np.ndarray, complex, None]:
        history, next_trial, next_joint_fit = self.history, 0, _FIRST_JOINT_FIT
        while self.answer is None:
            searches.update()
            left = self._budget - len(history)
            last_chance = left == _TRIAL
            if left > _TRIAL and (suspect := self._suspect(searches)):
                yield from self._check(suspect)
            elif (searches.ready and len(history) >= next_trial) or (
                last_chance and searches.believes(SOUNDER_EVIDENCE, _LAST_CHANCE_DB)
            ):
                self.answer = yield from self._try(searches.estimate())
                next_trial = len(history) + _BETWEEN_TRIALS
            elif len(history) >= next_joint_fit or (
                last_chance and len(history) > _FIRST_JOINT_FIT
            ):
                next_joint_fit = int(_GROWTH * len(history))
                if estimate := self._fit_jointly(searches.leader.magnitudes):
                    self.answer = yield from self._try(estimate)
                else:
                    yield from self._sound(searches.probe())
            else:
                yield from self._sound(searches.probe())

    def _suspect(self, searches: Searches) -> Suspect | None:
        leader = searches.leader
        if not isinstance(leader, StillSearch):
            return None
        errors = leader.left_out_errors()
        return worst_suspect(self.history, leader.magnitudes, errors, leader.evidence > 0)

    def _check(self, suspect: Suspect) -> Generator[np.ndarray, complex, None]:
        history, index = self.history, suspect.sounding
        history.checked[index] = True
        repeat = yield from self._sound(history.patterns[index])
        if suspect.recurs(history.readings[index], repeat):
            history.checked[len(history) - 1] = True
        else:
            history.usable[index] = False

    def _try(self, estimate: Estimate | None) -> Generator[np.ndarray, complex, Answer | None]:
        assert estimate
        pattern = self._aperture.best(estimate.cascade, estimate.static)
        all_off = abs((yield from self._sound(self._aperture.all_off)))
        reading = yield from self._sound(pattern)
        if not cmath.isfinite(reading):
            reading = yield from self._sound(pattern)
        answer = Answer(estimate, pattern, abs(reading))
        self.fault = fault_in(self._aperture, answer, all_off)
        return None if self.fault else answer

    def _pursue_echoes(self, budget: int) -> Generator[np.ndarray, complex, None]:
        """Add random patterns in growing rounds, while what ``joint`` misses is worth having."""
        assert self.answer
        history, estimate = self.history, self.answer.estimate
        if estimate.moving or not (yield from self._more_than_noise(self.answer)):
            return
        noise_power, _ = echoes.repeat_noise(history, estimate.magnitudes)
        while echoes.worth_pursuing(estimate, noise_power, len(history)):
            goal = min(int(_GROWTH * len(history)), budget - _TRIAL - 1)
            if goal <= len(history):
                return
            while len(history) < goal:
                yield from self._sound(self._aperture.random(self._rng))
            again = abs((yield from self._sound(self.answer.pattern)))
            drift = abs(again - self.answer.size)
            if drift > _CHANGED * math.sqrt(noise_power) + 0.03 * self.answer.size:
                return  # what was left over is the channel changing
            if better := self._fit_jointly(estimate.magnitudes):
                estimate = better
                rival = yield from self._try(better)
                if rival and rival.size > np.nanmean([again, self.answer.size]):
                    self.answer = rival

    def _more_than_noise(self, answer: Answer) -> Generator[np.ndarray, complex, bool]:
        """Repeat the answer until it is clear whether noise explains what the model leaves over."""
        history, estimate = self.history, answer.estimate
        weak = estimate.noise_power > _WEAK_PATH * abs(estimate.gain) ** 2
        least = len(history) // 8 if weak else 1
        if not echoes.worth_pursuing(estimate, 0.0, len(history)):
            return False
        for count in range(1, 1 + max(least, _MOST_REPEATS)):
            yield from self._sound(answer.pattern)
            chance = echoes.chance_of_noise(estimate, history)
            if chance < _NOT_NOISE and count > 1:
                return True
            if chance > _MAY_BE_NOISE and count >= least:
                break
        return False

    def _fit_jointly(self, magnitudes: bool) -> Estimate | None:
        result = echoes.fit_jointly(self._aperture, self.history, magnitudes)
        return echoes.as_estimate(self._aperture, self._grids[False], result, magnitudes)

    def _sound(self, pattern: np.ndarray) -> Generator[np.ndarray, complex, complex]:
        reading = yield pattern
        self.history.add(pattern, reading)
        return reading
