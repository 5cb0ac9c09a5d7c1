# SPDX-License-Identifier: GPL-3.0-or-later
"""A network or spectrum analyser as a meter."""

import math
from contextlib import suppress

import numpy as np

from ..errors import BenchError, InputError, PassingFault, check_number
from ..model.surface import check_frequency
from .dialects import DIALECTS, USUAL_DIALECTS, check_dialect, dialects_of
from .scpi import Instrument

SWEEP_TIMEOUT = 10.0  # seconds
# Not every network analyser takes a span of zero, and a room's channel is flat over 100 kHz.
# A spectrum analyser must find a carrier whose oscillator is some tens of ppm off.
_SPANS_HZ = {"network": 100e3, "spectrum": 1e6}
_NO_READING = 9.9e37  # SCPI's number for infinity; that for NaN is a little larger


class Analyser:
    """A network or spectrum analyser at one frequency, through PyVISA.

    It has only been run against pyvisa-sim. Close it afterwards, or use it in a ``with``
    statement, and the instrument sweeps by itself again. On a network analyser, select S21 first.

    Args:
        resource: the VISA resource, such as ``TCPIP::192.168.1.20::INSTR``.
        frequency_hz: the carrier.
        dialect: the name of the family whose commands it takes. By default ``*IDN?`` decides.
        kind: "network" or "spectrum", if it must be that. An instrument that is not known then
            gets the commonest commands of that kind.
        timeout: the longest wait for a sweep, in seconds.
        library: the back end, as ``pyvisa.ResourceManager`` takes it.

    Attributes:
        identity, dialect, kind: its reply to ``*IDN?``, and what was chosen.
        instrument: has ``write(command)`` and ``query(command)``, for settings of your own.
    """

    def __init__(
        self,
        resource: str,
        frequency_hz: float,
        *,
        dialect: str | None = None,
        kind: str | None = None,
        timeout: float = SWEEP_TIMEOUT,
        library: str = "",
    ) -> None:
        frequency_hz = check_frequency(frequency_hz)
        dialect = dialect and check_dialect(dialect)
        if kind not in (None, *USUAL_DIALECTS):
            raise InputError(f"kind must be {' or '.join(USUAL_DIALECTS)}, not {kind!r}")
        self.instrument = Instrument(
            resource, library, check_number("timeout", timeout, 1e-3, 3600)
        )
        self._release: str | None = None
        try:
            self.instrument.write("*CLS")  # errors from before are not ours
            self.identity = self.instrument.query("*IDN?")
            self.dialect = dialect or self._recognise(kind)
            self._commands = DIALECTS[self.dialect]
            self.kind = self._commands.kind
            if kind not in (None, self.kind):
                raise InputError(
                    f"{self.identity} works as a {self.kind} analyser, not a {kind} one"
                )
            self._set_up(frequency_hz)
        except BaseException:
            self.close()
            raise

    def read(self) -> complex:
        """Take one sweep. Return the mean of its complex points, or a spectrum's peak in dBm.

        It is NaN if the instrument has no reading.

        Raises:
            PassingFault: if the instrument reports an error, such as an overload.
        """
        instrument, commands = self.instrument, self._commands
        instrument.write(commands.trigger)
        instrument.query("*OPC?")  # without this wait, the sweep might be the last pattern's
        if commands.peak_search:
            instrument.write(commands.peak_search)
        values = instrument.numbers(commands.fetch)
        if errors := instrument.errors():
            raise PassingFault(f"the analyser reported an error during a sweep: {errors}")
        if not np.abs(values).max() < _NO_READING:
            return math.nan
        if self.kind == "spectrum":
            return float(values[0])
        if len(values) % 2:
            raise BenchError(
                f"the analyser answered {commands.fetch} with {len(values)} numbers, "
                "which cannot be pairs of real and imaginary parts"
            )
        return complex(values.view(complex).mean())

    def close(self) -> None:
        if self._release:
            with suppress(BenchError):  # a lost connection has been reported already
                self.instrument.write(self._release)
            self._release = None
        self.instrument.close()

    def __enter__(self) -> "Analyser":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _recognise(self, kind: str | None) -> str:
        names = dialects_of(self.identity)
        if len(names) > 1:
            mode = self.instrument.query("INST:SEL?").strip('"')
            by_mode = {str(DIALECTS[name].mode): name for name in names}
            if mode not in by_mode:
                raise InputError(
                    f"{self.identity} is in the mode {mode}: switch it to {' or '.join(by_mode)}"
                )
            return by_mode[mode]
        if names:
            return names[0]
        if kind:
            return USUAL_DIALECTS[kind]
        raise InputError(
            f"the analyser {self.identity!r} is not known: name the dialect that it speaks "
            f"(--dialect), from {', '.join(DIALECTS)}"
        )

    def _set_up(self, frequency_hz: float) -> None:
        self._release, span_hz = self._commands.release, _SPANS_HZ[self.kind]
        # The span comes first, because a wide one does not fit around every centre.
        tuning = (f"SENS:FREQ:SPAN {span_hz:.0f}", f"SENS:FREQ:CENT {frequency_hz:.0f}")
        for command in (*self._commands.set_up, *tuning):
            self.instrument.write(command)
            if errors := self.instrument.errors():
                raise BenchError(
                    f"{self.identity} refused {command}, of the dialect {self.dialect}: {errors}"
                )
        # Some go to the end of their range without a complaint.
        centre_hz = self.instrument.numbers("SENS:FREQ:CENT?")[0]
        if not abs(centre_hz - frequency_hz) <= span_hz / 2:
            raise InputError(
                f"{self.identity} cannot reach {frequency_hz / 1e9:g} GHz: "
                f"it went to {centre_hz / 1e9:g} GHz"
            )
