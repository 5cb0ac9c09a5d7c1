# SPDX-License-Identifier: GPL-3.0-or-later
"""The recent part of a stream, addressed by the stream's own sample count."""

import numpy as np


class SampleBuffer:
    """Grows to the longest stretch that it is asked to keep, and no further."""

    def __init__(self, chains: int) -> None:
        self._store = np.zeros((0, chains), np.complex64)
        self._origin = 0  # the position of the store's first row
        self._kept = 0
        self.end = 0

    def append(self, samples: np.ndarray) -> None:
        if self.end + len(samples) - self._origin > len(self._store):
            first = min(self._kept, self.end)
            kept = self._store[first - self._origin : self.end - self._origin]
            if 2 * (len(kept) + len(samples)) > len(self._store):
                self._store = np.empty(
                    (3 * (len(kept) + len(samples)), kept.shape[1]), np.complex64
                )
            self._store[: len(kept)] = kept
            self._origin = first
        used = self.end - self._origin
        self._store[used : used + len(samples)] = samples
        self.end += len(samples)

    def forget_before(self, position: int) -> None:
        self._kept = max(self._kept, position)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return [stop − start, chains], good until the next ``append``.

        The nearest sample stands in for any that is not held: zeros would make a step of DC.
        """
        if self._kept <= start and stop <= self.end:
            return self._store[start - self._origin : stop - self._origin]
        if self._kept >= self.end:
            return np.zeros((stop - start, self._store.shape[1]), np.complex64)
        return self._store[np.arange(start, stop).clip(self._kept, self.end - 1) - self._origin]
