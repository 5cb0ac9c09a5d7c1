# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a ``Sounder`` on measurements that come late, twice or not at all. It keeps no clock."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np

from ...errors import BenchError
from ...model.numerics import decibels
from ...radio.measurement_gate import MeasurementGate
from ...sounder.sounder import Sounder
from .measurements import SOUNDING, Measurement
from .messages import PATIENCE_SECONDS

Publish = Callable[[dict[str, Any]], None]

# A lost packet's power is somewhere between zero and the weakest that the modem has heard.
_LOST_SHARE = 0.5
_SILENT_BEFORE_WARNING = 5  # patterns, from the start


class _Trying(Enum):
    """After a silence, two more patterns show whether the pattern or the modem was at fault."""

    FIRST = auto()  # the sounder's pattern
    REFERENCE = auto()  # the strongest that has been heard
    SECOND = auto()  # the sounder's again


class ModemLoop:
    """Sends one pattern at a time, and tells the sounder exactly one reading for each that it asks.

    Args:
        clock: gives the time in seconds, on the scale of the arrival times.
        send, report: take the dictionaries of the ``control`` and ``report`` messages.
        report_every: soundings between reports; 0 reports only the final result.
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
    ) -> None:
        self._sounder, self._gate, self._report_every = sounder, gate, report_every
        self._clock, self._send, self._report, self._warn = clock, send, report, warn
        self._trying = _Trying.FIRST
        self._first_try = 0  # the number under which the sounder's pattern was first sent
        self._control: dict[str, Any] = {}
        self._reference: np.ndarray | None = None
        self._strongest, self._weakest = 0.0, math.inf  # powers
        self._coherent = False
        self._told = self._lost = self._reports = 0
        self.result = sounder.result  # as last reported
        self.done = False  # set once the last pattern and the result are out

    @property
    def deadline(self) -> float:
        """When ``expire`` is due, unless a message comes first."""
        return math.inf if self._sounder.done else self._gate.deadline

    def start(self) -> None:
        """Send the pattern that is due. This also resumes after a pause."""
        self._trying = _Trying.FIRST
        if not self._sounder.done:
            self._first_try = self._send_pattern(self._sounder.ask())
        elif self.result.valid:
            self._send(self.result.as_dict() | {SOUNDING: self._gate.send(self._clock())})
        else:  # no probing pattern may stay on the surface
            surface = self._sounder.surface
            free = surface.states is None
            self._send_pattern(np.full(surface.elements, 1 + 0j if free else 0))

    def applied(self, sounding: int | None, arrival: float) -> None:
        self._gate.applied(sounding, arrival)

    def measured(self, measurement: Measurement, arrival: float) -> None:
        if self._sounder.done:
            return
        heard = bool(measurement.values.size)
        if heard and measurement.sounding == self._first_try and self._trying is not _Trying.FIRST:
            self._hear(measurement)  # it was only late
        elif not self._gate.admits(arrival, measurement.sounding, measurement.switch):
            return
        elif not heard:
            self._silence()
        elif self._trying is _Trying.REFERENCE:
            self._trying = _Trying.SECOND
            self._send_pattern(self._sounder.ask())
        else:
            self._hear(measurement)

    def expire(self) -> None:
        if not self._gate.awaits_surface:
            self._silence()
        elif self._clock() - self._gate.sent_at > PATIENCE_SECONDS:
            raise BenchError(
                f"the surface did not confirm a pattern in {PATIENCE_SECONDS:g} s: "
                "is the Surface Driver's applied port connected to the Sounder's?"
            )
        else:  # a driver skips a pattern if another comes before it is free
            self._gate.repeat(self._clock())
            self._send(self._control)

    def _hear(self, measurement: Measurement) -> None:
        reading = one_reading(measurement.values)
        if not cmath.isfinite(reading):
            self._lost += 1
            self._tell(math.nan, measurement.notes)
            return
        self._coherent = isinstance(reading, complex)
        power = abs(reading) * abs(reading) if self._coherent else abs(reading)
        self._weakest = min(self._weakest, power)
        if power >= self._strongest:
            self._strongest, self._reference = power, self._sounder.ask()
        self._tell(reading, measurement.notes | {"power_db": decibels(power)})

    def _silence(self) -> None:
        # A tracker cannot wait for a check, and itself takes a loss as a sign of an outage.
        checking = self._trying is _Trying.FIRST and not self._sounder.tracking
        if checking and self._reference is not None:
            self._trying = _Trying.REFERENCE
            self._send_pattern(self._reference)
            return
        self._lost += 1
        if self._trying is _Trying.SECOND:
            self._tell(0j if self._coherent else _LOST_SHARE * self._weakest, {})
            return
        self._strongest = 0.0  # the channel may have changed: take the next that is heard
        if self._lost == self._told + 1 == _SILENT_BEFORE_WARNING:
            self._warn(self._why_nothing_counts())
        self._tell(math.nan, {})

    def _why_nothing_counts(self) -> str:
        if not self._gate.refused:
            return "no measurement has come yet: is the modem running, and connected?"
        return (
            "every measurement so far came too early, or named another sounding: a modem that "
            "answers each pattern once needs a latency and a skip of 0"
        )

    def _tell(self, reading: complex, notes: dict[str, float]) -> None:
        sounder, was_tracking = self._sounder, self._sounder.tracking
        if isinstance(reading, complex):
            sounder.tell(reading)
        else:
            sounder.tell(power=reading)
        self._told += 1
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
                self.start()
            self._report(notes | self.result.as_dict() | progress)
            self.done = sounder.done

    def _send_pattern(self, pattern: np.ndarray) -> int:
        surface = self._sounder.surface
        free = surface.states is None
        self._control = {
            "frame": self._reports,
            "valid": True,
            SOUNDING: self._gate.send(self._clock()),
            "control": pattern if free else surface.reflections(pattern),
            "states": None if free else pattern,
        }
        self._send(self._control)
        return self._gate.sounding


def one_reading(values: np.ndarray) -> complex:
    """Return a single sample or power as it is, and the mean power of several, without NaNs."""
    if len(values) == 1:
        return values.item()
    known = values[~np.isnan(values)]
    powers = np.abs(known) ** 2 if np.iscomplexobj(known) else known
    return float(powers.mean()) if len(powers) else math.nan
