# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the searches side by side, and lets the one with the most evidence choose the patterns.

There is a search for each way in which the readings may follow the path: with their phases, by
their magnitudes alone, or in motion. The numbers below were chosen with ``./run measure sounder``.
"""

import math

import numpy as np

from ...estimators.meter.meter import COHERENT, POWER, Meter
from ...estimators.thresholds import SOUNDER_EVIDENCE
from ..aperture import Aperture
from ..estimate import Estimate
from ..track.tracker import Tracker
from .doppler_scan import turning_static_evidence
from .history import History
from .moving_search import MovingSearch
from .prior import Prior
from .probing import most_promising
from .still_search import StillSearch

_LEAST_SOUNDINGS = 3  # that are random, where the static term takes up the first of them
_DRAWS_FOR_BEST = 256  # more changed the pattern by under 0.01 dB

# To save time, only the leader takes in each sounding. All are compared at a review.
_FIRST_REVIEW, _REVIEW_EVERY = 9, 4  # soundings
_REVIEW_SHARE = 12  # late in a search, its length over the gap between reviews
_EVERY_SOUNDING = 24  # real numbers read, up to which every sounding brings an update
_LONGER_STRIDE = 96  # soundings, for each of which the gap between updates grows by one

# The loss that is good enough rises from zero while each sounding still gains much, and doubles
# once each gains little.
_EARLY, _PATIENCE = 15, 150  # soundings

_HEAD_START = 2.0  # nats of evidence that a still path has over a moving one
_PROMISING = 1.0  # nats. With less, the leader shares its turns with the moving search
_TURNING = 4.0  # nats of evidence for a static term that turns, which shows motion
_FIRST_BEAMS = 12  # soundings before the moving search gets turns, and hints
_FOLLOWED = 10  # soundings through which a moving path is tracked before it is tried
_UNCONFIRMED = 24  # and after which, if no trial has confirmed it, the searches go on


class Searches:
    """Complex samples are searched with their phases and without, as those may be worth nothing.

    Args:
        former: the link as it was before it was lost.
        good_enough_db: the loss to expect from what is still unknown of the path, at which to stop.

    Attributes:
        leader: the search with the most evidence, as of the last review.
        in_motion: whether there have been signs that the channel changes.
    """

    def __init__(
        self,
        aperture: Aperture,
        history: History,
        meter: Meter,
        rng: np.random.Generator,
        former: Estimate | None,
        good_enough_db: float,
    ) -> None:
        self._aperture, self._history, self._rng = aperture, history, rng
        self._good_enough_db, self.in_motion = good_enough_db, bool(former and former.moving)
        self._has_phase = meter.has_phase
        # The moving search knows nothing of silence, and takes the errors that undoing a mean
        # leaves in a beam for motion.
        self._may_move = not history.in_dead_zone and (self.in_motion or not history.response.mixes)
        self._least = 1 if meter.has_phase and not aperture.has_static else _LEAST_SOUNDINGS
        meters = (COHERENT, POWER) if meter.has_phase else (POWER,)
        priors = {each: Prior(aperture, each, former.phases if former else None) for each in meters}
        self._prior = priors[POWER]
        self._still = [StillSearch(aperture, priors[each], history, each) for each in meters]
        self._moving = MovingSearch(aperture, priors[POWER], history)
        self.leader: StillSearch | MovingSearch = self._still[0]
        self._tracker: Tracker | None = None  # follows a moving path once its lobe is known
        self._next_review, self._updated_at = _FIRST_REVIEW, 0
        self._followed = self._tracked = self._next_start = self._revision = 0

    @property
    def current(self) -> bool:
        """Whether the leader has taken in every sounding."""
        return self._updated_at == len(self._history)

    @property
    def ready(self) -> bool:
        """Whether ``estimate`` is worth trying."""
        return self._followed >= _FOLLOWED or self._precise

    def believes(self, evidence: float, loss_db: float) -> bool:
        """Whether a still path has that much evidence, and is known well enough to lose no more."""
        leader = self.leader
        return (
            isinstance(leader, StillSearch)
            and leader.evidence > evidence
            and leader.expected_loss_db < loss_db
        )

    def estimate(self) -> Estimate | None:
        if self._tracker and not self._precise:
            return self._tracker.estimate()
        return self.leader.estimate() if isinstance(self.leader, StillSearch) else None

    def best(self) -> np.ndarray | None:
        """Return the pattern with the most power to expect, if anything is known yet."""
        if self._tracker:
            return self._tracker.estimate().best(self._aperture)
        if not self._updated_at:
            return None
        # With a generator of its own, since asking must not change the run.
        draws = self.leader.draws(_DRAWS_FOR_BEST, np.random.default_rng(0))
        return most_promising(self._aperture, draws)

    def probe(self) -> np.ndarray:
        """Return the next pattern to measure."""
        if not self._updated_at:
            return self._aperture.random(self._rng)
        if self._tracker:
            return self._tracker.pattern(self._rng)
        if self._moving_search_has_turn():
            self._moving.update()
            return self._moving.probe(self._rng)
        return self.leader.probe(self._rng)

    def update(self) -> None:
        history, count = self._history, len(self._history)
        if history.usable.sum() < self._least:
            return
        history.review()
        if history.revision != self._revision:
            self._still[0].forget()
            self._revision, self._updated_at = history.revision, 0
        if count >= self._next_review and self._may_move:
            self._review()
            self._next_review = count + max(_REVIEW_EVERY, count // _REVIEW_SHARE)
            self._updated_at = count
        elif self.leader is self._moving or count >= self._updated_at + self._stride():
            self.leader.update()
            self._updated_at = count
        self._follow()

    def evidence_over_gaussian(self) -> float:
        """Return the leader's evidence, in the terms of the still searches."""
        return self._moving_score() if self.leader is self._moving else self.leader.evidence

    def on_magnitudes(self) -> StillSearch:
        return self._still[-1]

    def new_judge(self) -> StillSearch:
        """Return one more search like that, for other ways to read the same reports."""
        return StillSearch(self._aperture, self._prior, self._history, POWER)

    def hand_over(self) -> Tracker | None:
        """Return the tracker that has followed the path so far, if one has."""
        if self._tracker:
            self._follow()
        return self._tracker

    @property
    def _precise(self) -> bool:
        count = len(self._history)
        tolerance = self._good_enough_db * min(count / _EARLY, 1 + count / _PATIENCE)
        return self.current and self.believes(SOUNDER_EVIDENCE, tolerance)

    def _stride(self) -> int:
        """Soundings between updates. Late in a search, one more changes the posterior little."""
        count = len(self._history)
        early = count * self.leader.meter.parts <= _EVERY_SOUNDING
        return 1 if early or self._history.in_dead_zone else 2 + count // _LONGER_STRIDE

    def _moving_search_has_turn(self) -> bool:
        """It learns little from the others' patterns, so it gets turns while they find nothing."""
        count = len(self._history)
        if count < _FIRST_BEAMS or not self._may_move:
            return False
        if self.leader.evidence > max(_PROMISING, self._moving.evidence):
            return False
        return self.in_motion or count % 2 == 0

    def _review(self) -> None:
        """Bring every search up to date, and choose the leader."""
        moving = self._moving
        searches: list[StillSearch | MovingSearch] = [*self._still, moving]
        for search in searches:
            search.update()
        if self._has_phase and not self._tracker:
            self.in_motion |= turning_static_evidence(self._history) > _TURNING
            if self.in_motion and len(self._history) >= _FIRST_BEAMS:
                moving.take_hint()
        scores = {search: search.evidence for search in searches}
        scores[moving] = self._moving_score()
        self.leader = max(scores, key=scores.__getitem__)

    def _moving_score(self) -> float:
        """Noise that the moving search has not allowed for looks like beams that hit.

        So it must also beat a plain Gaussian, as the still searches do.
        """
        moving, sizes = self._moving, self._history.readings(POWER)
        over_gaussian = moving.log_likelihood - _gaussian_log_likelihood(sizes[np.isfinite(sizes)])
        return min(moving.evidence, over_gaussian) - _HEAD_START

    def _follow(self) -> None:
        """A moving path leaves a search behind, so once its lobe is known a tracker takes over."""
        history, tracker = self._history, self._tracker
        if tracker:
            for index in range(self._tracked, history.known):
                tracker.update(history.patterns[index], float(history.sizes[index]))
                self._followed += tracker.expected
            if tracker.lost or self._followed > _UNCONFIRMED:
                self._tracker, self._followed = None, 0
                self._next_start = len(history) + _REVIEW_EVERY
        elif len(history) >= self._next_start and (start := self._moving_start()):
            self._tracker = Tracker(self._aperture, start)
        self._tracked = history.known

    def _moving_start(self) -> Estimate | None:
        moving = self._moving
        if moving.evidence > SOUNDER_EVIDENCE and (self.in_motion or self.leader is moving):
            moving.update()
            return moving.estimate(self._rng)
        return None


def _gaussian_log_likelihood(sizes: np.ndarray) -> float:
    """Return that of magnitudes under the Gaussian which fits them best."""
    return -len(sizes) / 2 * math.log(2 * math.pi * math.e * (sizes.var() + 1e-200))
