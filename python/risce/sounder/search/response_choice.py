# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out whether the meter is late, averages, or gives another quantity than it was said to.

Each response that the meter may have turns the same reports into other levels. The right one makes
them follow a path, so responses are compared as the searches are: by their evidence. This costs an
honest meter no soundings.
"""

import math

from ...estimators.meter.response import IMMEDIATE, LATE, MISTAKEN, MIXING, Response
from ...estimators.thresholds import SOUNDER_EVIDENCE
from .history import History
from .searches import Searches

# These were chosen with ./run measure sounder meters.
_LEAST_HEARD = 2  # readings, before any response can be told from another
_FIRST_REVIEW, _REVIEW_EVERY, _REVIEW_SHARE = 8, 3, 10  # as in searches.py
_FIRST_THOROUGH = 24  # soundings. With an honest meter, a path that shows is mostly known by then
_LEAST_KNOWN, _MOST_DUE = 0.8, 2  # the share of the reports that must give a level, less so many
# In nats.
_THOROUGH_EVIDENCE = 4.0  # for a path, without which there is nothing to fit off the grid
_LEAST_EVIDENCE = 1.0  # for a path, before a meter is taken to mix its readings
_MARGIN = 1.0  # by which another response must be better
_NEAR = 2.0  # on the grid, for a response to be fitted off it too
_GAINED = 1.0  # by the right response in a sounding. One that lies far behind rests accordingly
_MOST_FITTED = 4  # responses in a review, beside the one in use


class ResponseChoice:
    """For one set of searches, which read the history with one response.

    Attributes:
        judge: the search that weighs each response. After a change, it has the new one's rivals.
    """

    def __init__(self, history: History, searches: Searches) -> None:
        self._history, self._searches, self.judge = history, searches, searches.new_judge()
        # In a dead zone, a modem's mean starts afresh at almost every reading.
        self._odds = {IMMEDIATE: 1.0} | LATE | ({} if history.in_dead_zone else MIXING | MISTAKEN)
        self._odds.setdefault(history.response, min(self._odds.values()))
        self._next_review = max(_FIRST_REVIEW, len(history) + _REVIEW_EVERY)
        self._next_thorough = len(history) + _FIRST_THOROUGH
        self._due = dict.fromkeys(self._odds, 0)

    def __call__(self, thorough: bool = False) -> Response:
        """Return the response to go on with. A ``thorough`` review fits every one off the grid."""
        history, count = self._history, len(self._history)
        if count >= self._next_thorough and self._searches.leader.evidence > _THOROUGH_EVIDENCE:
            thorough, self._next_thorough = True, 2 * count
        if history.heard().sum() < _LEAST_HEARD or (count < self._next_review and not thorough):
            return history.response
        self._next_review = count + max(_REVIEW_EVERY, count // _REVIEW_SHARE)
        supposed = self._supposed(thorough)
        return self._best(supposed, thorough) if history.response in supposed else IMMEDIATE

    def _supposed(self, thorough: bool) -> dict[Response, History]:
        """Return the history as each response that is due would have it."""
        history, count = self._history, len(self._history)
        due = [r for r, at in self._due.items() if thorough or at <= count or r == history.response]
        told = history.told()
        due = [each for each in due if each.is_plausible(told)]
        # In this order, the judge's sums change by one sounding at a time.
        supposed = {each: history.supposing(each) for each in sorted(due, key=lambda r: r.wait)}
        # Where many reports are lost, so are most levels of a meter that mixes them.
        least = max(_LEAST_HEARD, _LEAST_KNOWN * (told > 0).sum() - _MOST_DUE)
        return {r: each for r, each in supposed.items() if each.heard().sum() >= least}

    def _best(self, supposed: dict[Response, History], thorough: bool) -> Response:
        current, searches = self._history.response, self._searches
        bare = {
            r: math.log(self._odds[r]) + h.levels.bare_log_likelihood(r.wait)
            for r, h in supposed.items()
        }
        evidence = {each: self.judge.glance(supposed[each]) for each in supposed}

        def lead(response: Response) -> float:
            return bare[response] + evidence[response] - bare[current] - evidence[current]

        def fitted(response: Response) -> float:
            self.judge.glance(supposed[response])
            return self.judge.follow_up(searches.on_magnitudes())

        others = sorted(supposed.keys() - {current}, key=lambda each: (-lead(each), each))
        for each in others:
            self._due[each] = len(self._history) + int(max(-lead(each) - _NEAR, 0) / _GAINED)
        # The grid is too coarse to tell responses apart that are much alike.
        near = [each for each in others if current != IMMEDIATE or lead(each) > -_NEAR]
        if not (near := others if thorough else near[:_MOST_FITTED]):
            return current
        evidence |= {each: fitted(each) for each in (current, *near)}
        # The searches may do better than that, with outliers set aside or with the path in motion.
        evidence[current] = max(evidence[current], searches.evidence_over_gaussian())

        def is_eligible(response: Response) -> bool:
            """A fading level passes for a mean, and a skewed one for another quantity.

            So those must also show a path, and more clearly than the reports do as they are.
            """
            if not (response.mixes or response.mistaken):
                return True
            as_told = evidence[current] if current == IMMEDIATE else -math.inf
            least = SOUNDER_EVIDENCE if response.mistaken else _LEAST_EVIDENCE
            return evidence[response] > max(least, as_told + _MARGIN)

        best = max(filter(is_eligible, near), key=lead, default=current)
        if lead(best) > _MARGIN:
            fitted(best)
            return best
        was_known = self._history.numbers[0] > 0  # from an earlier acquisition
        return current if was_known or evidence[current] > 0 or not current.mixes else IMMEDIATE
