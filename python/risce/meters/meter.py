# SPDX-License-Identifier: GPL-3.0-or-later
"""A source and a format together: one reading for the pattern that has just latched."""

import cmath
import math
import time

from ..errors import BenchError, InputError
from .measurement_gate import MeasurementGate
from .picking import NO_LINK, Picker, Warn
from .sources.source import Message, Source

QUANTITIES = ("power_db", "power", "amplitude", "complex")
_DB_PER_DECADE = {"power": 10, "amplitude": 20}
_SILENT_UNTIL_WARNED = 3  # soundings from the start
_MOST_MISFITS = 3  # soundings whose messages all missed the match or key: one may be a start-up


class Meter:
    """Reads a source, and drops what was measured before the pattern latched.

    Args:
        keep_searching: take messages without the number for silence, whatever they hold.

    Attributes:
        has_heard: whether it has ever read a level.
    """

    def __init__(
        self, source: Source, pick: Picker, quantity: str, warn: Warn, keep_searching: bool = False
    ) -> None:
        if quantity not in QUANTITIES:
            raise InputError(f"quantity must be one of {', '.join(QUANTITIES)}, not {quantity!r}")
        self._source, self._pick, self._quantity, self._warn = source, pick, quantity, warn
        self._gate = MeasurementGate(*source.timing, wait_for_applied=False)
        self._early = self._in_time = self._no_links = 0  # counts of messages
        self._keep_searching, self._misfits = keep_searching, 0
        self.has_heard = False

    def read(self, until: float = math.inf) -> complex | None:
        """Call it as soon as a pattern has latched. Return a complex sample, or a level in dB.

        The level is −inf if nothing was heard, and NaN if the reading was lost. None means that
        the monotonic clock reached ``until`` first.
        """
        gate, pick, fits_before = self._gate, self._pick, self._pick.fits
        pick.misfit = None
        gate.send(time.monotonic())
        start = gate.sent_at + self._source.timing.settle
        for batch in self._source.batches(start, min(gate.deadline, until)):
            if (number := self._newest_number(batch, start)) is not None:
                self._misfits = 0
                return self._reading(number)
            if (now := time.monotonic()) >= until:
                return None
            if now >= gate.deadline:
                break
        if self.has_heard and self._source.trouble:
            self._warn(f"No reading from {self._source.name} in time: {self._source.trouble}.")
        if pick.fits > fits_before:
            self._misfits = 0
        elif pick.misfit:
            self._note_misfit(pick.misfit)
        return self._silence()

    def why_silent(self) -> str:
        """Say why it has never read a level."""
        source, senders = self._source, self._pick.senders
        if senders.wanted and senders.others:
            return f"{source.name} has heard {', '.join(senders.others)}, but not {senders.wanted}"
        if self._no_links:
            return f"{source.name} reports no link"
        if self._gate.refused:
            return (
                f"{source.name} has given too few readings after each switch: "
                "lengthen --timeout, or lower --skip"
            )
        if self._in_time:
            return f"no message from {source.name} has held a reading"
        if source.trouble:
            return f"{source.name} has given no reading: {source.trouble}"
        if self._early:
            return (
                f"all that {source.name} has sent came before a pattern had latched and settled, "
                "but it must go on reporting while the patterns change"
            )
        return f"nothing has come from {source.name}"

    def close(self) -> None:
        self._source.close()

    def _note_misfit(self, fault: str) -> None:
        self._misfits += 1
        if self._misfits >= _MOST_MISFITS and not (self.has_heard or self._keep_searching):
            raise BenchError(
                f"no message from {self._source.name} has held a reading: {fault}. Check --match "
                "or --key. If that is how it reports a dead zone, add --keep-searching"
            )

    def _newest_number(self, batch: list[Message], start: float) -> complex | None:
        """The newest is the likeliest to be of this pattern, if the sender holds lines back."""
        newest = None
        for message in batch:
            if message.time < start:
                self._early += 1
                continue
            self._in_time += 1
            number = self._pick(message.content)
            if number is not None and self._gate.admits(message.time, None, None):
                newest = number
        return newest

    def _reading(self, number: complex) -> complex:
        if number == NO_LINK or (number == 0 and self._quantity in _DB_PER_DECADE):
            self._no_links += 1
            return self._silence()
        if not cmath.isfinite(number):
            return math.nan
        self.has_heard = True
        if self._quantity == "complex":
            return complex(number)
        if number.imag:
            raise InputError(f"the reading {number} is complex: give --quantity complex")
        if self._quantity == "power_db":
            return number.real
        if number.real < 0:
            raise InputError(
                f"the reading {number:g} is negative, so it is no {self._quantity}: "
                "for dB, leave out --quantity"
            )
        return _DB_PER_DECADE[self._quantity] * math.log10(number.real)

    def _silence(self) -> float:
        if not self.has_heard and self._gate.sounding + 1 == _SILENT_UNTIL_WARNED:
            self._warn(f"So far {self.why_silent()}. The search goes on, as for a dead zone.")
        # The sounder takes silence only among powers.
        return math.nan if self._quantity == "complex" else -math.inf
