# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a ``Sounder`` on measurements that come late, twice or not at all. It keeps no clock."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import BenchError
from ...meters.measurement_gate import MeasurementGate
from ...model.numerics import decibels
from ...model.patterns import pattern_fields
from ...sounder.sounder import Sounder
from .measurements import FALLBACK, Measurement
from .message_parts import SOUNDING
from .messages import PATIENCE_SECONDS

Publish = Callable[[dict[str, Any]], None]

_SILENT_BEFORE_WARNING = 5  # patterns, from the start
_MAYBE_LATE = "A modem that is later than the latency measures the wrong pattern: try a longer one."
_SEARCH_GOES_ON = "The search goes on, as for a dead zone."
_NEEDS_POWERS = "A dead zone is only searched with single powers: no phase, and no subcarriers."


class ModemLoop:
    """Sends one pattern at a time, and tells the sounder exactly one reading for each that it asks.

    A pattern without a measurement is told as silence, and the sounder works out whether that is a
    dead zone or an idle modem. It takes silence only among single powers, so with complex samples
    or subcarriers the sounding is told as lost.

    Each pattern goes out with the best one measured so far. The run may end at any moment, and by
    then it is too late to send a message.

    Args:
        clock: gives the time in seconds, on the scale of the arrival times.
        send, report: take the dictionaries of the ``control`` and ``report`` messages.
        report_every: soundings between reports; 0 reports only the final result.
        sweeps: whether the sounder has subcarriers, and so takes a whole vector.
        has_phase: whether the modem is expected to give complex samples.
        driver_wait: gives the seconds for which a Surface Driver has been waiting for its device.
        wrong_senders: says who was heard in place of the sender that is wanted, if anyone.
    """

    def __init__(
        self,
        sounder: Sounder,
        gate: MeasurementGate,
        report_every: int,
        *,
        clock: Callable[[], float],
        send: Publish,
        report: Publish,
        warn: Callable[[str], None],
        sweeps: bool = False,
        has_phase: bool = False,
        driver_wait: Callable[[], float] = lambda: 0.0,
        wrong_senders: Callable[[], str | None] = lambda: None,
    ) -> None:
        self._sweeps, self._takes_silence = sweeps, not (sweeps or has_phase)
        self._driver_wait, self._wrong_senders = driver_wait, wrong_senders
        self._surface_has_answered = False
        self._sounder, self._gate, self._report_every = sounder, gate, report_every
        self._clock, self._send, self._report, self._warn = clock, send, report, warn
        self._control: dict[str, Any] = {}
        self._told = self._lost = self._reports = 0
        self.result = sounder.result  # as last reported
        self.done = False  # set once the last pattern and the result are out

    @property
    def deadline(self) -> float:
        """When ``expire`` is due, unless a message comes first."""
        return math.inf if self._sounder.done else self._gate.deadline

    def start(self) -> None:
        """Send the pattern that is due. This also resumes after a pause."""
        if not self._sounder.done:
            self._send_pattern(self._sounder.ask())
        elif self.result.valid:
            self._send(self.result.as_dict() | {SOUNDING: self._gate.send(self._clock())})
        else:  # no probing pattern may stay on the surface
            self._send_pattern(self._sounder.best(measured=True))

    def applied(self, sounding: int | None, arrival: float) -> None:
        self._surface_has_answered |= sounding is not None
        self._gate.applied(sounding, arrival)

    def measured(self, measurement: Measurement, arrival: float) -> None:
        if not self.done and self._gate.admits(arrival, measurement.sounding, measurement.switch):
            self._tell(measurement.values, measurement.notes)

    def expire(self) -> None:
        if not self._gate.awaits_surface:
            if self._lost == self._told == _SILENT_BEFORE_WARNING - 1:
                outlook = _SEARCH_GOES_ON if self._takes_silence else _NEEDS_POWERS
                self._warn(f"{self._why_nothing_counts()} {outlook}")
            self._tell(np.zeros(1) if self._takes_silence else np.empty(0), {})
        elif self._clock() - self._gate.sent_at > PATIENCE_SECONDS:
            raise BenchError(
                f"the surface did not confirm a pattern in {PATIENCE_SECONDS:g} s: "
                f"{self._why_no_answer()}"
            )
        else:  # a driver skips a pattern if another comes before it is free
            self._gate.repeat(self._clock())
            self._send(self._control)

    def _why_no_answer(self) -> str:
        # One that is only slow is given the pattern again and again, and so never waits this long.
        if self._surface_has_answered or self._driver_wait() > PATIENCE_SECONDS / 2:
            return "its driver has stalled, so check the device and its cable"
        return "is the Surface Driver's applied port connected to the Sounder's?"

    def _why_nothing_counts(self) -> str:
        if senders := self._wrong_senders():
            return f"{senders}."
        if not self._gate.refused:
            return "no measurement has come yet: is the modem running, and connected?"
        return (
            "every measurement so far came too early, or named another sounding: a modem that "
            "answers each pattern once needs a latency and a skip of 0."
        )

    def _tell(self, values: np.ndarray, notes: dict[str, float]) -> None:
        sounder, was_tracking = self._sounder, self._sounder.tracking
        reading = one_reading(values)
        told = values if self._sweeps and len(values) else reading
        if np.iscomplexobj(told):
            sounder.tell(told)
        else:
            sounder.tell(power=told)
        self._told += 1
        if cmath.isfinite(reading):
            self._takes_silence = not (self._sweeps or isinstance(reading, complex))
        if cmath.isfinite(reading) and reading:
            power_db = decibels(abs(reading)) * (2 if isinstance(reading, complex) else 1)
            notes = notes | {"power_db": power_db}
        else:
            self._lost += 1
        due = self._report_every and (
            self._told % self._report_every == 0 or sounder.tracking != was_tracking
        )
        progress = {SOUNDING: self._gate.sounding, "tracking": sounder.tracking, "lost": self._lost}
        if not sounder.done:
            self.start()  # the surface need not wait for the report
        if sounder.done or due:
            self.result = replace(sounder.result, frame=self._reports)
            self._reports += 1
            if sounder.done:
                if not self.result.valid and self._gate.goes_by_time:
                    self.result.warnings = [*self.result.warnings, _MAYBE_LATE]
                self.start()
            self._report(notes | self.result.as_dict() | progress)
            self.done = sounder.done

    def _send_pattern(self, pattern: np.ndarray) -> None:
        self._control = {
            "frame": self._reports,
            "valid": True,
            SOUNDING: self._gate.send(self._clock()),
            FALLBACK: self._sounder.best(measured=True),
            **pattern_fields(self._sounder.surface, pattern),
        }
        self._send(self._control)


def one_reading(values: np.ndarray) -> complex:
    """Return a single sample or power as it is, and the mean power of several, without NaNs."""
    if len(values) == 1:
        return values.item()
    known = values[~np.isnan(values)]
    powers = np.abs(known) ** 2 if np.iscomplexobj(known) else known
    return float(powers.mean()) if len(powers) else math.nan
