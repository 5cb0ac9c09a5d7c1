# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores a link by every pattern that was applied, the searching ones too."""

import numpy as np

from ..model.numerics import decibels


class LinkOverTime:
    """Averages each pattern's power as a share of the best pattern's at that instant.

    Attributes:
        soundings: how many it has been given.
        acquired_after: how many it took until the link was first tracked; None if it never was.
        outages: how often the link was lost after that.
    """

    def __init__(self) -> None:
        self.soundings = self.outages = 0
        self.acquired_after: int | None = None
        self._tracking = False
        # Sums of: the pattern's share, all off's share, tracked soundings, and all soundings.
        self._interval, self._run, self._since_acquired = np.zeros((3, 4))

    def add(self, loss_db: float, gain_over_off_db: float, tracking: bool) -> None:
        terms = [10 ** (-loss_db / 10), 10 ** (-(loss_db + gain_over_off_db) / 10), tracking, 1]
        self._interval += terms
        self._run += terms
        self.soundings += 1
        if self.acquired_after is not None:
            self._since_acquired += terms
        elif tracking:
            self.acquired_after = self.soundings
        self.outages += self._tracking and not tracking
        self._tracking = tracking

    @property
    def mean_loss_db(self) -> float:
        return _loss_db(self._run[0] / self.soundings)

    @property
    def all_off_loss_db(self) -> float:
        return _loss_db(self._run[1] / self.soundings)

    @property
    def loss_since_acquired_db(self) -> float | None:
        share, _, _, count = self._since_acquired
        return _loss_db(share / count) if count else None

    def close_interval(self) -> dict[str, float]:
        """Return the figures since the last call, and the loss of the whole run."""
        share, all_off, tracked, _ = self._interval / self._interval[-1]
        self._interval[:] = 0
        return {
            "loss_db": _loss_db(share),
            "gain_over_off_db": _loss_db(all_off) - _loss_db(share),
            "tracked_share": float(tracked),
            "mean_loss_db": self.mean_loss_db,
        }


def _loss_db(share: float) -> float:
    return abs(decibels(share))
