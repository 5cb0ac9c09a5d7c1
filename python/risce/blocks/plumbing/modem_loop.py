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
from ...model.patterns import off_pattern, pattern_fields
from ...sounder.sounder import Sounder
from .measurements import SOUNDING, Measurement
from .messages import PATIENCE_SECONDS

Publish = Callable[[dict[str, Any]], None]

_SILENT_BEFORE_WARNING = 5  # patterns, from the start
_MAYBE_LATE = "A modem that is later than the latency measures the wrong pattern: try a longer one."


class ModemLoop:
    """Sends one pattern at a time, and tells the sounder exactly one reading for each that it asks.

    A silence is told as a lost sounding, from which the sounder draws its own conclusions. An
    answer whose reading is lost is not confirmed. If the reading of all off is lost, the answer is
    judged by its prediction alone. Losses while tracking mean that the link is down. Telling it a
    low power instead finds no better patterns, and would blame a pattern for a collision.

    Args:
        clock: gives the time in seconds, on the scale of the arrival times.
        send, report: take the dictionaries of the ``control`` and ``report`` messages.
        report_every: soundings between reports; 0 reports only the final result.
        sweeps: whether the sounder has subcarriers, and so takes a whole vector.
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
    ) -> None:
        self._sweeps = sweeps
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
            self._send_pattern(off_pattern(self._sounder.surface))

    def applied(self, sounding: int | None, arrival: float) -> None:
        self._gate.applied(sounding, arrival)

    def measured(self, measurement: Measurement, arrival: float) -> None:
        if not self.done and self._gate.admits(arrival, measurement.sounding, measurement.switch):
            self._tell(measurement.values, measurement.notes)

    def expire(self) -> None:
        if not self._gate.awaits_surface:
            if self._lost == self._told == _SILENT_BEFORE_WARNING - 1:
                self._warn(self._why_nothing_counts())
            self._tell(np.empty(0), {})
        elif self._clock() - self._gate.sent_at > PATIENCE_SECONDS:
            raise BenchError(
                f"the surface did not confirm a pattern in {PATIENCE_SECONDS:g} s: "
                "is the Surface Driver's applied port connected to the Sounder's?"
            )
        else:  # a driver skips a pattern if another comes before it is free
            self._gate.repeat(self._clock())
            self._send(self._control)

    def _why_nothing_counts(self) -> str:
        if not self._gate.refused:
            return "no measurement has come yet: is the modem running, and connected?"
        return (
            "every measurement so far came too early, or named another sounding: a modem that "
            "answers each pattern once needs a latency and a skip of 0"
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
