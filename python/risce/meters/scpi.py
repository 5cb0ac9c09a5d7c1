# SPDX-License-Identifier: GPL-3.0-or-later
"""SCPI over PyVISA, with the error queue, and with failures in a user's words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..errors import BenchError, InputError
from ..user_code import describe

_MOST_ERRORS = 32  # that are read at a time, so that a queue which never empties cannot hang a run
_LONGEST_BLOCK = 2**24  # bytes: more than 100,001 complex points take as text
_AFTER_TIMEOUT_MS = 1000  # the wait for the error queue, once a query has gone unanswered
# Anritsu's network analysers give the words without a number.
_NO_ERROR = re.compile(r'[+-]?0+\s*(,|$)|"?no error', re.IGNORECASE)
_BLOCK_HEADER = re.compile(rb"#([1-9])(\d+)")


class Instrument:
    """One VISA resource. ``library`` is PyVISA's name for a back end, or empty for its default."""

    def __init__(self, resource: str, library: str, timeout: float) -> None:
        if not resource.strip():
            raise InputError("name the analyser's VISA resource, such as TCPIP::HOST::INSTR")
        self.resource, self._timeout = resource, timeout
        manager = _resource_manager(library)
        try:
            self._session = manager.open_resource(
                resource, read_termination="\n", write_termination="\n", timeout=1000 * timeout
            )
        except Exception as error:  # each back end has its own kinds, and some a bare Exception
            raise BenchError(f"{resource} cannot be opened: {describe(error)}") from error

    def write(self, command: str) -> None:
        with self._sending(command):
            self._session.write(command)

    def query(self, command: str) -> str:
        """Return the reply. If it is a block of IEEE 488.2, that is the text inside."""
        with self._sending(command):
            self._session.write(command)
            return self._reply().decode("ascii", "replace").strip()

    def numbers(self, command: str) -> np.ndarray:
        """Return the numbers of a reply, which commas or white space separate."""
        reply = self.query(command)
        with suppress(ValueError):
            if words := reply.replace(",", " ").split():
                return np.array(words, float)
        raise BenchError(f"{self.resource} answered {command} with {reply[:40]!r}, not numbers")

    def errors(self) -> str:
        """Empty the error queue, and return what it held."""
        found = []
        for _ in range(_MOST_ERRORS):
            if _NO_ERROR.match(entry := self.query("SYST:ERR?")):
                break
            found.append(entry)
        return "; ".join(dict.fromkeys(found))

    def close(self) -> None:
        self._session.close()

    def _reply(self) -> bytes:
        reply = bytearray(self._session.read_raw())
        if not (header := _BLOCK_HEADER.match(bytes(reply))):
            return bytes(reply)
        digits = int(header[1])
        start, length = len("#9") + digits, int(header[2][:digits])
        if length > _LONGEST_BLOCK:
            raise ValueError(f"its reply has {length} bytes, and the limit is {_LONGEST_BLOCK}")
        # A block may hold line ends, at each of which a read stops. One more follows the block.
        while len(reply) <= start + length:
            reply += self._session.read_raw()
        return bytes(reply[start:])

    @contextmanager
    def _sending(self, command: str) -> Iterator[None]:
        from pyvisa.constants import StatusCode

        try:
            yield
        except Exception as error:
            if getattr(error, "error_code", None) != StatusCode.error_timeout:
                raise BenchError(
                    f"{self.resource} failed at {command}: {describe(error)}"
                ) from error
            raise BenchError(
                f"{self.resource} did not answer {command} in {self._timeout:g} s"
                f"{self._complaint()}: check the dialect, and that a sweep takes less than that"
            ) from error

    def _complaint(self) -> str:
        """An instrument does not answer a query that it refuses: only its error queue says why."""
        with suppress(Exception):
            self._session.clear()  # or a late reply would be taken for the queue's
        with suppress(Exception):
            self._session.timeout = min(self._session.timeout, _AFTER_TIMEOUT_MS)
            entry = self._session.query("SYST:ERR?").strip()
            return "" if _NO_ERROR.match(entry) else f", and reports {entry}"
        return ""


def _resource_manager(library: str) -> Any:
    try:
        import pyvisa
    except ImportError as error:
        raise InputError(
            "an analyser needs PyVISA and a back end: pip install pyvisa pyvisa-py"
        ) from error
    try:
        return pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        mend = (
            "pip install pyvisa-sim"
            if library.endswith("@sim")
            else "pip install pyvisa-py, or install the VISA library of the instrument's maker"
        )
        raise InputError(f"PyVISA cannot load a back end ({describe(error)}): {mend}") from error
