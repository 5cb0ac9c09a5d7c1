# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulated bench's process, which ``EmulatedBench`` starts.

It reads requests from standard input, a JSON object a line, and answers each with one line. The
first sets the bench up. It ends when its input does, or its parent.
"""

import json
import os
import signal
import sys
import time
from contextlib import closing, suppress
from typing import Any

import numpy as np

from .air import Air
from .board import EmulatedBoard
from .faults import Fault
from .radio import EmulatedRadio
from .settings import BenchSettings


def serve() -> None:
    parent = os.getppid()
    setup = _read_request()
    settings = BenchSettings(**setup["settings"])
    air = Air(settings, np.array(setup["reflections"]), np.array(setup["cascade"]), setup["static"])
    board = EmulatedBoard()
    with closing(EmulatedRadio(settings, air, time.monotonic())) as radio:
        board.on_latch, board.on_fault = radio.latch, radio.inject
        _answer(port=board.port, rx_address=radio.rx_address, tx_address=radio.tx_address)
        while os.getppid() == parent:
            idle = radio.idle_seconds(time.monotonic())
            readable = board.wait(idle, sys.stdin.fileno(), radio.fileno())
            # In this order, no sample is made before the latches that precede it are known, and
            # nothing that the host sends after an #OK can be played before that latch.
            now = time.monotonic()
            board.listen(now)
            radio.advance(now)
            board.answer(now)
            if sys.stdin.fileno() in readable:
                request = _read_request()
                if "fault" in request:
                    board.inject(Fault(**request["fault"]))
                if "cascade" in request:
                    air.set_channel(np.array(request["cascade"]), request["static"])
                _answer(patterns=board.patterns, states=board.states.tolist(), rx_gain=air.rx_gain)


def _read_request() -> dict[str, Any]:
    line = sys.stdin.readline()
    if not line.endswith("\n"):
        raise EOFError
    return json.loads(line, object_hook=lambda o: complex(**o) if "imag" in o else o)


def _answer(**values: Any) -> None:
    os.write(sys.stdout.fileno(), json.dumps(values).encode() + b"\n")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends us
    with suppress(EOFError, BrokenPipeError):
        serve()
