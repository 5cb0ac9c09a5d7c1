# SPDX-License-Identifier: GPL-3.0-or-later
"""An OpenSourceRIS board on a pseudo-terminal, with the firmware's timing and quirks."""

import os
import re
import select
import threading
import time
import tty
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..drivers.opensourceris import BAUD_RATE, COLUMNS, ROWS
from ..model.pattern_text import from_hex
from .faults import BOARD_FAULTS, Fault

BANNER = (
    "\nOpen Source RIS\nFirmware version: 1.1\nSerial no.:  12\n"
    "Row count: 16\nColumn count: 16\n\n#READY!\n"
)
_ALL_OFF = "0" * (ROWS * COLUMNS // 4)
_BYTE_SECONDS = 10 / BAUD_RATE
_LATCH_SECONDS = 1e-4
_USB_SECONDS = 1e-3
_BOOT_SECONDS = 0.5
_LONGEST_COMMAND = 128
_UNFINISHED_COMMAND = re.compile(r"![0-9A-Z=-]*|\?[A-Z]*")


class EmulatedBoard:
    """An OpenSourceRIS board on a pseudo-terminal, on which a script can be tried without one.

    In a ``with`` statement it runs in a thread; the emulated bench steps it by itself. Its public
    members are ``port``, ``states`` and ``patterns``.

    Attributes:
        port: the path for a driver to open.
        patterns: how many well-formed patterns have arrived.
        states: the latched pattern.
        banner: what it prints after a restart.
        on_latch: called with the time and the states whenever the latch changes.
        on_fault: called with the time and each fault that falls due and is not the board's own.
    """

    def __init__(self) -> None:
        # Our end of the slave stays open, or the master would fail between two clients.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self.patterns = 0
        self.banner = BANNER
        self.on_latch: Callable[[float, np.ndarray], None] = lambda when, states: None
        self.on_fault: Callable[[float, Fault], None] = lambda when, fault: None
        self._digits = _ALL_OFF
        self._command = ""
        self._arriving: deque[tuple[float, str]] = deque()
        self._leaving: deque[tuple[float, str]] = deque()
        self._deaf_until = 0.0
        self._waiting: list[Fault] = []
        self._plugged = True
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulated board", daemon=True)

    @property
    def states(self) -> np.ndarray:
        return from_hex(self._digits, ROWS * COLUMNS)

    def inject(self, fault: Fault) -> None:
        """Apply a fault now, or keep it until its pattern arrives."""
        with self._lock:
            if fault.at_pattern is None and not fault.needs_pattern:
                self._strike(time.monotonic(), fault)
            else:
                self._waiting.append(fault)

    def wait(self, seconds: float, *others: int) -> list[int]:
        """Sleep until the board has work or one of ``others`` can be read, and return those."""
        with self._lock:
            due = [when for when, character in self._arriving if character == "\n"]
            due += [self._leaving[0][0]] if self._leaving else []
        seconds = max(0.0, min([seconds, *(when - time.monotonic() for when in due)]))
        watched = [*others, self._master] if self._plugged else list(others)
        try:
            ready = select.select(watched, [], [], seconds)[0]
        except OSError:  # another thread unplugged the port
            return []
        return [descriptor for descriptor in ready if descriptor in others]

    def listen(self, now: float) -> None:
        """Handle all that has crossed the wire by ``now``."""
        if self._plugged and len(self._arriving) < 4096:
            with suppress(BlockingIOError):
                when = max(now, self._arriving[-1][0]) if self._arriving else now
                for byte in os.read(self._master, 4096).upper():
                    when += _BYTE_SECONDS
                    self._arriving.append((when, chr(byte)))
        while self._arriving and self._arriving[0][0] <= now:
            self._take(*self._arriving.popleft())

    def answer(self, now: float) -> None:
        """Hand the host the replies that are due."""
        while self._plugged and self._leaving and self._leaving[0][0] <= now:
            with suppress(BlockingIOError):  # nobody is reading
                os.write(self._master, self._leaving.popleft()[1].encode())

    def unplug(self) -> None:
        if self._plugged:
            self._plugged = False
            self._arriving.clear()
            self._leaving.clear()
            os.close(self._master)
            os.close(self._slave)

    def __enter__(self) -> "EmulatedBoard":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        self.unplug()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            self.wait(0.01)
            with self._lock:
                now = time.monotonic()
                self.listen(now)
                self.answer(now)

    def _take(self, when: float, character: str) -> None:
        command, self._command = self._command, ""
        if when < self._deaf_until:
            return
        if character == "\n":
            self._execute(when, command)
        elif len(command) < _LONGEST_COMMAND and _UNFINISHED_COMMAND.fullmatch(command + character):
            self._command = command + character

    def _execute(self, when: float, command: str) -> None:
        if re.fullmatch("!0X[0-9A-F]{64}", command):
            self._set_pattern(when, command[3:])
        elif command == "!RESET":
            self._restart(when, _BOOT_SECONDS)
        elif command == "?PATTERN":
            self._reply(when, f"#0X{self._digits}\n")
        elif command == "?SERIALNO":
            self._reply(when, "#SerNo:  12\n")
        elif command == "?VEXT":
            self._reply(when, "#09.14 V\n")

    def _set_pattern(self, when: float, digits: str) -> None:
        self.patterns += 1
        due = [fault for fault in self._waiting if (fault.at_pattern or 0) <= self.patterns]
        self._waiting = [fault for fault in self._waiting if fault not in due]
        kinds = {fault.kind: fault for fault in due}
        if "garbled_pattern" in kinds:
            digits = f"{int(digits[0], 16) ^ 1:X}{digits[1:]}"
        if "lost_pattern" not in kinds:
            self._latch(when, digits)
            if "lost_ack" not in kinds:
                lateness = kinds["late_ack"].duration if "late_ack" in kinds else 0.0
                self._reply(when + _LATCH_SECONDS, "#OK\n", lateness)
        for fault in due:
            self._strike(when, fault)

    def _strike(self, when: float, fault: Fault) -> None:
        if fault.kind == "reset":
            self._restart(when, fault.duration)
        elif fault.kind == "unplug":
            self.unplug()
        elif fault.kind not in BOARD_FAULTS:
            self.on_fault(when, fault)

    def _restart(self, when: float, seconds: float) -> None:
        self._command = ""
        self._latch(when, _ALL_OFF)
        self._reply(when + seconds, self.banner)

    def _latch(self, when: float, digits: str) -> None:
        self._digits = digits
        self.on_latch(when, self.states)

    def _reply(self, when: float, text: str, lateness: float = 0.0) -> None:
        """Queue a reply behind the others. Until it is sent, the firmware drops what arrives."""
        self._deaf_until = when + len(text) * _BYTE_SECONDS
        self._leaving.append((self._deaf_until + _USB_SECONDS + lateness, text))
