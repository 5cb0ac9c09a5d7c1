# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a pattern that is too weak to be heard from a modem that has nothing to report."""

from collections.abc import Callable

import numpy as np

from ..readings import Stage
from .history import History

_RUN = 3  # silences in a row, after which the modem is asked for a sign of life
# It is asked with the strongest of at least so many readings, if that is 3 dB over the floor.
_LEAST_HEARD, _SURELY_HEARD = 5, 1.4
_LONGEST_WAIT = 32  # times that it is asked, after which that pattern's own reading is doubted
_CHECKS_AT = (1, 5, 15, 45)  # readings that were heard, at which the dead zone is put to the test
_REPLAYS, _MOST_LATE = 3, 2  # hits that are replayed, and the soundings before each that are too


class SilenceChecks:
    """``measure`` sounds a pattern and returns the index of its reading."""

    def __init__(self, history: History, measure: Callable[[np.ndarray], Stage[int]]) -> None:
        self._history, self._measure, self._checks = history, measure, 0
        self._replays, self._replayed = _REPLAYS, np.zeros(history.capacity, bool)

    def __call__(self) -> Stage[bool]:
        """Make any check that is due, and say whether one was."""
        history = self._history
        if not (history.scale.floor and (heard := history.heard()).any()):
            return False
        count = int(heard.sum())
        if history.in_dead_zone and self._replays and not self._replayed[heard].all():
            yield from self._replay(int(np.flatnonzero(heard & ~self._replayed)[0]))
        elif history.in_dead_zone and sum(count >= at for at in _CHECKS_AT) > self._checks:
            self._checks += 1
            yield from self._test_dead_zone()
        elif count >= _LEAST_HEARD and not heard[: history.known][-_RUN:].any():
            strongest = history.strongest()
            if history.sizes[strongest] < _SURELY_HEARD * history.scale.floor:
                return False
            yield from self._wait_for_modem(strongest)
        else:
            return False
        return True

    def _is_heard(self, sounding: int) -> Stage[bool]:
        repeat = yield from self._measure(self._history.patterns[sounding])
        return bool(self._history.heard()[repeat])

    def _replay(self, hit: int) -> Stage[None]:
        """If an early hit does not recur, a late meter may have heard an earlier pattern.

        Those are sounded again, so that the choice of the meter's response has something to go by.
        """
        history = self._history
        self._replays -= 1
        if (yield from self._is_heard(hit)):
            self._replays = 0
            return
        for earlier in reversed(range(max(hit - _MOST_LATE, 0), hit)):
            yield from self._measure(history.patterns[earlier])
        self._replayed[: len(history)] = True

    def _test_dead_zone(self) -> Stage[None]:
        """If the first patterns are heard now, the modem had not begun, or it loses readings.

        It takes two, since one that lies at the floor is heard now and then.
        """
        history = self._history
        silent = np.flatnonzero(history.usable & ~history.heard())
        first, *others = np.roll(silent, -self._checks)[:3].tolist()
        if (yield from self._is_heard(first)):
            for other in others:
                if (yield from self._is_heard(other)):
                    history.lost_is_silent = False
                    history.void_silences(0)
                    return

    def _wait_for_modem(self, strongest: int) -> Stage[None]:
        """Hold a pattern that was heard well. While it is not, no silence means anything."""
        history = self._history
        for _ in range(_LONGEST_WAIT):
            if (yield from self._is_heard(strongest)):
                return
            history.void_silences(np.flatnonzero(history.told() > 0)[-1])
        history.dismiss(strongest)
