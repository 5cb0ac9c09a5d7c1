# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides how much silence keeps a transmitter streaming between bursts."""

import math
from collections import deque

_LEAD_SECONDS = 0.01
_MOST_CATCH_UP_SECONDS = 0.05
_DRIFT_WINDOW_SECONDS = 5.0
_MOST_DRIFT = 2e-4  # of the radio's clock against the host's
_LOSS_SECONDS = 0.05  # a step this large in the receiver's lag is lost samples, and not drift
_ROUND_TRIPS = 16  # enough for the quickest to be free of the wait for a radio's buffer to fill


class Pacer:
    """Keeps the stream just ahead of the clock.

    Left to take all that it can, a radio fills buffers that are up to seconds deep, and each burst
    waits behind them. A host that stalls catches up, so the lead grows to what this host needs.
    """

    def __init__(self, sample_rate: float, now: float) -> None:
        self._rate = sample_rate
        self._epoch = now - _LEAD_SECONDS  # when the first sample was due
        self._window_end = now + _DRIFT_WINDOW_SECONDS
        self._least_lag = self._followed_lag = math.inf
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS)
        self._quickest = math.inf

    def note_round_trip(self, samples: int) -> None:
        """Leave out silence if bursts keep coming back much later than they once did.

        A long stall further on, which this side cannot see, leaves that much queued for good.
        """
        self._round_trips.append(samples / self._rate)
        self._quickest = min(self._quickest, self._round_trips[-1])
        queued = min(self._round_trips) - self._quickest
        if len(self._round_trips) == _ROUND_TRIPS and queued > 2 * _MOST_CATCH_UP_SECONDS:
            self._epoch += queued - _MOST_CATCH_UP_SECONDS
            self._round_trips.clear()

    def due(self, now: float, sent: int, received: int) -> int:
        """Return how many samples to send now, given how many have been sent and received."""
        self._follow_radio(now, received)
        behind = now - self._epoch - sent / self._rate
        self._epoch += max(0.0, behind - _MOST_CATCH_UP_SECONDS)
        return max(0, round(min(behind, _MOST_CATCH_UP_SECONDS) * self._rate))

    def _follow_radio(self, now: float, received: int) -> None:
        """The received samples show the radio's clock, best where they came least late."""
        self._least_lag = min(self._least_lag, now - received / self._rate)
        if now < self._window_end:
            return
        drift, most = self._least_lag - self._followed_lag, _MOST_DRIFT * _DRIFT_WINDOW_SECONDS
        if abs(drift) < _LOSS_SECONDS:
            step = min(max(drift, -most), most)
            self._epoch += step
            self._followed_lag += step
        else:
            self._followed_lag = self._least_lag
        self._least_lag, self._window_end = math.inf, now + _DRIFT_WINDOW_SECONDS
