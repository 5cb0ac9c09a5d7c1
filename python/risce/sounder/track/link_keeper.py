# SPDX-License-Identifier: GPL-3.0-or-later
"""Acquires, tracks, and acquires again when the link is lost."""

import itertools
import math
from collections import deque
from collections.abc import Generator

import numpy as np

from ...estimators.result import Result
from ..aperture import Aperture
from ..band.band_acquisition import BandAcquisition
from ..band.sweeps import SoundedBand
from ..estimate import Estimate
from ..search.acquisition import Acquisition
from ..search.grid import Grid
from ..search.trial import Answer, fault_in
from .tracker import Tracker

_ECHO_BUDGET = 64  # soundings: a link that is to be tracked should not wait longer
_LEAST_WINDOW, _WINDOW_FACTOR = 64, 3  # a new search starts afresh after this, or this × the first
_LONG_SEARCH_EVERY = 4  # searches, one has all of max_soundings in case the link has grown faint
_RETRY_EVERY = 6  # soundings, between tries of the pattern that served before the link was lost
_RESTORED = 0.6  # of that pattern's beam
_FALSE_RETURN = 20  # soundings: a pattern that is restored and lost again so soon is not retried
_WEAKER = 0.4  # a path this much weaker than the lost one may be an echo, with that one blocked
_RETRY_WEAKER_EVERY, _FIRST_LOOK, _LAST_LOOK = 20, 100, 3200  # soundings
_REMEMBERED = 256  # soundings that were set aside while tracking


class LinkKeeper:
    """``run`` yields each pattern and is sent its reading, as the stages of ``Acquisition`` are.

    Attributes:
        told: how many readings it has had.
        tracking: whether the patterns serve the link.
    """

    def __init__(
        self, aperture: Aperture, budget: int, rng: np.random.Generator, band: SoundedBand | None
    ) -> None:
        self._aperture, self._budget, self._rng, self._band = aperture, budget, rng, band
        self._grids = {False: Grid(aperture, mirrored=False)}
        self._grids[True] = (
            Grid(aperture, mirrored=True) if aperture.mirrors else self._grids[False]
        )
        self.told, self.tracking, self.finished = 0, False, False
        self._track = False
        self._serving: Answer | None = None  # the latest pattern that did as predicted
        self._latest: complex = math.nan
        self._outliers: deque[int] = deque(maxlen=max(budget, _REMEMBERED))
        self._set_aside = 0
        self._begin(budget)

    def run(self, track: bool) -> Generator[np.ndarray, complex, None]:
        self._track = track
        if not track:
            yield from self._acquire(self._budget, None)
            self.finished = True
            return
        while not (answer := (yield from self._acquire(min(self._budget, _ECHO_BUDGET), None))):
            self._begin(self._budget)
        window = min(max(_LEAST_WINDOW, _WINDOW_FACTOR * len(self._indices)), self._budget)
        stronger, patience = None, _FIRST_LOOK
        while True:
            if stronger and abs(answer.estimate.gain) > _WEAKER * abs(stronger.estimate.gain):
                stronger, patience = None, _FIRST_LOOK
            began, restored = self.told, answer is not self.acquisition.answer
            last, lost = yield from self._follow(answer, stronger, patience)
            if not lost:
                patience = min(2 * patience, _LAST_LOOK)
            if not stronger or abs(last.estimate.gain) > abs(stronger.estimate.gain):
                stronger = last
            retrying = not restored or self.told - began > _FALSE_RETURN
            answer = yield from self._reacquire([stronger, last], retrying, window)

    def _reacquire(
        self, formers: list[Answer], retrying: bool, window: int
    ) -> Generator[np.ndarray, complex, Answer]:
        """Search afresh until a link is found: a blockage would spoil the soundings made during it.

        Each search favours one of the former links, and tries now and then whether it is back.
        """
        for attempt in itertools.count():
            former = formers[attempt % len(formers)]
            self._begin(
                window if (attempt + 1) % _LONG_SEARCH_EVERY else self._budget, former.estimate
            )
            if answer := (yield from self._acquire(0, former if retrying or attempt else None)):
                break
        assert answer
        return answer

    def result(self) -> Result:
        if self.tracking:
            assert self._serving
            result = self.acquisition.report(self._serving.result(self._aperture), self._served)
            result.best_tried = self._served_at
        else:
            result = self.acquisition.result(self.finished)
            if self._track and (result.valid or self._serving):
                doing = (
                    "the link was lost, and is being searched for"
                    if self._serving
                    else "the link is being acquired"
                )
                result = Result(valid=False, reason=doing, outliers=result.outliers)
            result.outliers = [self._indices[index] for index in result.outliers]
            if result.best_tried is not None:
                result.best_tried = self._indices[result.best_tried]
        result.soundings = self.told - self._set_aside - len(result.outliers) * (not self.tracking)
        result.outliers = [*self._outliers, *result.outliers * (not self.tracking)]
        return result

    def _begin(self, budget: int, former: Estimate | None = None) -> None:
        arguments = self._aperture, self._grids, budget, self._rng, former
        self.acquisition: Acquisition = (
            BandAcquisition(self._band, *arguments) if self._band else Acquisition(*arguments)
        )
        self._indices: list[int] = []  # of its soundings, among all
        self._window = budget

    def _acquire(
        self, echo_budget: int, former: Answer | None
    ) -> Generator[np.ndarray, complex, Answer | None]:
        stages = self.acquisition.run(echo_budget)
        pattern, answer = next(stages), None
        while not answer:
            reading = yield from self._sound(pattern)
            self._indices.append(self.told - 1)
            try:
                pattern = stages.send(reading)
            except StopIteration:
                break
            if len(self._indices) == self._window:
                break
            if former and len(self._indices) % _RETRY_EVERY == 0:
                answer = yield from self._retry(former)
        if self._track:
            self._note_outliers([self._indices[i] for i in self.acquisition.history.set_aside()])
        return answer or self.acquisition.answer

    def _retry(self, former: Answer) -> Generator[np.ndarray, complex, Answer | None]:
        """See whether a pattern that once served does so again."""
        estimate = former.estimate
        beam = abs(estimate.cascade @ self._aperture.centred(former.pattern))
        least = max(estimate.above_floor(former.size), beam) - (1 - _RESTORED) * beam
        if not estimate.above_floor(abs((yield from self._sound(former.pattern)))) > least:
            return None
        all_off = abs((yield from self._sound(self._aperture.all_off)))
        size = abs((yield from self._sound(former.pattern)))
        if not estimate.above_floor(size) > least:
            return None
        answer = Answer(
            estimate.set_moving() if estimate.moving else estimate, former.pattern, size
        )
        return None if fault_in(self._aperture, answer, all_off) else answer

    def _follow(
        self, answer: Answer, stronger: Answer | None, patience: int
    ) -> Generator[np.ndarray, complex, tuple[Answer, bool]]:
        """Track until the link is lost, or it is time to look for the stronger one that was.

        Returns the last answer that was sound, and whether the link was lost.
        """
        searches = self.acquisition.searches
        following = answer is self.acquisition.answer and searches and searches.hand_over()
        tracker = following or Tracker(self._aperture, answer.estimate)
        self._serve(answer)
        self.tracking = True
        for count in itertools.count(1):
            if tracker.lost or (stronger and count > patience):
                break
            retrying = patience <= 2 * _FIRST_LOOK and count % _RETRY_WEAKER_EVERY == 0
            if stronger and retrying and (restored := (yield from self._retry(stronger))):
                return (yield from self._follow(restored, None, patience))
            estimate, pattern = tracker.estimate(), tracker.pattern(self._rng)
            size = abs((yield from self._sound(pattern)))
            tracker.update(pattern, size)
            if not tracker.expected:
                self._note_outliers([self.told - 1])
                continue
            self._serve(latest := Answer(estimate, pattern, size))
            if tracker.healthy:
                answer = latest
            if stronger and tracker.gain > _WEAKER * abs(stronger.estimate.gain):
                stronger = None
        self.tracking = False
        return answer, tracker.lost

    def _serve(self, answer: Answer) -> None:
        """Note that the latest sounding served the link, as the answer predicted."""
        self._serving, self._served_at, self._served = answer, self.told - 1, self._latest

    def _note_outliers(self, indices: list[int]) -> None:
        self._outliers.extend(indices)
        self._set_aside += len(indices)

    def _sound(self, pattern: np.ndarray) -> Generator[np.ndarray, complex, complex]:
        self._latest = yield pattern
        self.told += 1
        return self._latest
