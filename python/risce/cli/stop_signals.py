# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a signal end a run between two steps, or in a wait, but never inside a step."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    """A signal ended a wait. It is no ``Exception``, so that a user's code does not catch it."""


class StopSignals:
    """In a ``with`` statement, it notes Ctrl-C, a request to end, and the loss of the terminal.

    Attributes:
        received: the first signal, or None.
    """

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._is_waiting = False

    def __enter__(self) -> "StopSignals":
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.append(signal.SIGHUP)
        self._former = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._former.items():
            signal.signal(number, handler)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Meanwhile, a signal raises ``Stopped``. So does one that has come already."""
        self._is_waiting = True
        try:
            if self.received:
                raise Stopped
            yield
        finally:
            self._is_waiting = False

    def _note(self, number: int, frame: object) -> None:
        self.received = self.received or signal.Signals(number)
        if self._is_waiting:
            self._is_waiting = False  # a second signal must not break into the cleaning up
            raise Stopped
