# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the searches side by side, and lets the one with the most evidence choose the patterns."""

import math

import numpy as np

from ...estimators.thresholds import SOUNDER_EVIDENCE
from ...model.numerics import energy_of, squared
from ..aperture import Aperture
from ..estimate import Estimate
from ..history import History
from ..track.tracker import Tracker
from .grid import Grid
from .moving_search import MovingSearch
from .still_search import StillSearch

_LEAST_SOUNDINGS = 3  # before anything but chance chooses a pattern
_FIRST_REVIEW, _REVIEW_EVERY = 9, 4  # soundings; only the leader is brought up to date in between
_REVIEW_SHARE = 12  # late in a search, its length over the gap between reviews
_EARLY = 15  # soundings before which less loss is tolerated, since each one still gains much
_PATIENCE = 150  # soundings that double it, since by then each one gains little
_HEAD_START = 2.0  # nats that a still path has over a moving one
_PHASE_ODDS = 3.0  # nats: the most that the readings' phases alone count, for or against their use
_FOLLOWED = 10  # soundings through which a moving path is tracked before it is tried
_UNCONFIRMED = 24  # and after which, if no trial has confirmed it, the searches go on
_HINTS = 3
_EVERY_SOUNDING = 24  # real numbers read, up to which every sounding brings an update
_LONGER_STRIDE = 96  # soundings
_FIRST_SWEEP = 12  # soundings
_PROMISING = 1.0  # nats
_FADING = 4.0  # nats of evidence lost
_TRACKABLE_DB = 0.8  # the expected loss from which a tracker can find the peak
_TURNING = 4.0  # nats of evidence for a static term that turns


class Searches:
    """Complex samples are searched with their phases and without, which may be worth nothing.

    Attributes:
        leader: the search with the most evidence, as of the last review.
        tracker: follows a moving path from when its lobe is known.
        in_motion: whether there have been signs that the channel changes.
    """

    def __init__(
        self,
        aperture: Aperture,
        grids: dict[bool, Grid],
        history: History,
        magnitudes: bool,
        rng: np.random.Generator,
        in_motion: bool,
        good_enough_db: float,
    ) -> None:
        self._good_enough_db = good_enough_db
        self.in_motion, self._updated_at, self._most_evidence = in_motion, 0, 0.0
        self._aperture, self._history, self._rng = aperture, history, rng
        self._still = [
            StillSearch(aperture, grids[kind], history, kind) for kind in (False, True)[magnitudes:]
        ]
        self._moving = MovingSearch(aperture, grids[True], history)
        self.leader: StillSearch | MovingSearch = self._still[0]
        self.tracker: Tracker | None = None
        self._next_review, self._followed, self._tracked = _FIRST_REVIEW, 0, 0
        self._next_start = self._revision = 0

    @property
    def current(self) -> bool:
        """Whether the leader has taken in every sounding."""
        return self._updated_at == len(self._history)

    @property
    def ready(self) -> bool:
        """Whether ``estimate`` is worth trying."""
        return self._followed >= _FOLLOWED or (self.current and self._precise)

    @property
    def _precise(self) -> bool:
        count = len(self._history)
        tolerance = self._good_enough_db * min(count / _EARLY, 1 + count / _PATIENCE)
        return self.believes(SOUNDER_EVIDENCE, tolerance)

    def believes(self, evidence: float, loss_db: float) -> bool:
        """Whether a still path has that much evidence, and is known well enough to lose no more."""
        leader = self.leader
        return (
            isinstance(leader, StillSearch)
            and leader.evidence > evidence
            and leader.expected_loss_db < loss_db
        )

    def estimate(self) -> Estimate | None:
        if self.tracker and not (self.current and self._precise):
            return self.tracker.estimate()
        return self.leader.estimate() if isinstance(self.leader, StillSearch) else None

    def probe(self) -> np.ndarray:
        if self._history.usable.sum() < _LEAST_SOUNDINGS:
            return self._aperture.random(self._rng)
        if self.tracker:
            return self.tracker.pattern(self._rng)
        if self._sweeps():
            self._moving.update()
            return self._moving.probe(self._rng)
        return self.leader.probe(self._rng)

    def update(self) -> None:
        count = len(self._history)
        if self._history.usable.sum() < _LEAST_SOUNDINGS:
            return
        self._history.review()
        if self._history.revision != self._revision:
            self._still[0].forget()
            self._revision, self._updated_at, self._most_evidence = self._history.revision, 0, 0.0
        if count >= self._next_review:
            self._review()
            coherent = not (self.leader.magnitudes or self.in_motion) and self._phase_evidence() > 0
            self._next_review = count + max(_REVIEW_EVERY * (1 + coherent), count // _REVIEW_SHARE)
            self._updated_at = count
        elif self.leader is self._moving or count >= self._updated_at + self._stride():
            self.leader.update()
            self._updated_at = count
        # Evidence for a path that stands still only grows.
        self._most_evidence = max(self._most_evidence, self.leader.evidence)
        if self._most_evidence - _FADING > self.leader.evidence > SOUNDER_EVIDENCE:
            self.in_motion = True
        self._follow()

    def _stride(self) -> int:
        """Soundings between updates. Late in a search, one more changes the posterior little."""
        numbers = len(self._history) * (1 if self.leader.magnitudes else 2)
        return 1 if numbers <= _EVERY_SOUNDING else 2 + len(self._history) // _LONGER_STRIDE

    def _sweeps(self) -> bool:
        """Whether the moving search has the next pattern, though it does not lead.

        It learns little from the others' patterns, so it gets turns while they find nothing.
        """
        count = len(self._history)
        if count < _FIRST_SWEEP or self.leader.evidence > max(_PROMISING, self._moving.evidence):
            return False
        return self.in_motion or count % 2 == 0

    def _review(self) -> None:
        moving, leader = self._moving, self.leader
        if len(self._still) > 1 and _turning_evidence(self._history) > _TURNING:
            self.in_motion = True
        if isinstance(leader, StillSearch) and not leader.magnitudes:
            leader.update(thorough=True)
            if self.believes(2 * SOUNDER_EVIDENCE, _TRACKABLE_DB) and not self.in_motion:
                return
        moving.update()
        if not self.tracker and len(self._history) >= _FIRST_SWEEP:
            if len(self._still) > 1 and self.in_motion:
                moving.take_hint(magnitudes=False)
            elif len(self._still) == 1 or self._phase_evidence() < 0:
                moving.take_hint(magnitudes=True)
        for search in self._still:
            if search.magnitudes:
                search.update(True, moving.peaks(_HINTS) if moving.evidence > 0 else None)
            elif search is not leader:
                search.update(thorough=True)

        sizes = self._history.column(magnitudes=True)
        sizes = sizes[np.isfinite(sizes)]
        # Still paths are weighed against a Gaussian that hits have widened, so this one is too.
        gaussian = -len(sizes) / 2 * math.log(2 * math.pi * math.e * (sizes.var() + 1e-200))
        scores: dict[StillSearch | MovingSearch, float] = {
            search: search.evidence + (0 if search.magnitudes else self._phase_evidence())
            for search in self._still
        }
        scores[moving] = min(moving.evidence, moving.log_likelihood - gaussian) - _HEAD_START
        self.leader = max(scores, key=scores.__getitem__)

    def _phase_evidence(self) -> float:
        """Weigh samples that gather round one value against samples of any phase, in nats."""
        _, samples = self._history.used(False)
        sizes, count = np.abs(samples), len(samples)
        if not sizes.var():
            return 0.0
        gathered = -count * math.log(math.pi * math.e * energy_of(samples - samples.mean()) / count)
        rings = np.log(2 * np.pi * np.maximum(sizes, 0.1 * sizes.std())).sum()
        scattered = -count / 2 * math.log(2 * math.pi * math.e * sizes.var()) - rings
        return float(np.clip(gathered - scattered + _HEAD_START, -_PHASE_ODDS, _PHASE_ODDS))

    def hand_over(self) -> Tracker | None:
        """Return the tracker that has followed the path so far, if one has."""
        if self.tracker:
            self._follow()
        return self.tracker

    def _follow(self) -> None:
        """A moving path leaves a search behind, so once its lobe is known a tracker takes over."""
        history = self._history
        if self.tracker:
            for index in range(self._tracked, len(history)):
                self.tracker.update(history.patterns[index], float(history.sizes[index]))
                self._followed += self.tracker.expected
            if self.tracker.lost or self._followed > _UNCONFIRMED:
                self.tracker, self._followed = None, 0
                self._next_start = len(history) + _REVIEW_EVERY
        elif len(history) >= self._next_start and (start := self._moving_start()):
            self.tracker = Tracker(self._aperture, start)
        self._tracked = len(history)

    def _moving_start(self) -> Estimate | None:
        if self._moving.evidence > SOUNDER_EVIDENCE and (
            self.in_motion or self.leader is self._moving
        ):
            self._moving.update()
            if start := self._moving.estimate(self._rng):
                return start
        if not (self.current and self.believes(SOUNDER_EVIDENCE, _TRACKABLE_DB)) or self._precise:
            return None
        start = self.estimate()
        return start.set_moving() if start and (self.in_motion or start.moving) else None


def _turning_evidence(history: History) -> float:
    """Weigh a static term that turns at some steady rate against one that stands still, in nats."""
    count, used = len(history), int(history.usable.sum())
    samples = np.where(history.usable[:count], history.readings[:count], 0)
    explained = squared(np.fft.fft(samples, 4 * count)) / (used * energy_of(samples) + 1e-200)
    scores = -(used - 1) * np.log(np.maximum(1 - explained, 1e-12))
    return float(scores[3:-2].max() - scores[0] - math.log(4 * count))
