# SPDX-License-Identifier: GPL-3.0-or-later
import time

import pytest
import serial
from gnuradio import risce
from gnuradio.risce.emulator.board import EmulatedBoard
from gnuradio.risce.emulator.faults import Fault

LEFT_HALF = b"FF00" * 16


@pytest.fixture
def wired():
    with EmulatedBoard() as board, serial.Serial(board.port, 115200, timeout=10) as port:
        yield board, port


def ask(port, command):
    port.write(command)
    return port.readline()


def test_the_protocol(wired):
    board, port = wired
    start = time.monotonic()
    assert ask(port, b"!0x" + LEFT_HALF.lower() + b"\n") == b"#OK\n"
    assert time.monotonic() - start > 68 * 10 / 115200
    assert (board.states.reshape(16, 16) == [1] * 8 + [0] * 8).all()
    assert ask(port, b"?Pattern\n") == b"#0X" + LEFT_HALF + b"\n"
    assert ask(port, b"?SerialNo\n") == b"#SerNo:  12\n"
    port.write(b"!Reset\n")
    assert port.read_until(b"#READY!\n").startswith(b"\nOpen Source RIS\nFirmware version: 1.1\n")
    assert not board.states.any()


@pytest.mark.parametrize(
    "command", [b"!0x%s\r\n", b"!0x %s\n", b"0x%s\n", b"!0x%s0\n", b"!0x%.63sG\n", b"\xff%s\n"]
)
def test_a_bad_command_gets_no_reply_and_changes_nothing(wired, command):
    board, port = wired
    assert ask(port, command % LEFT_HALF + b"?Vext\n") == b"#09.14 V\n"
    assert not board.states.any()


def test_a_command_that_does_not_wait_for_ok_is_lost(wired):
    board, port = wired
    assert ask(port, b"!0x" + LEFT_HALF + b"\n!0x" + b"F" * 64 + b"\n") == b"#OK\n"
    assert ask(port, b"?Pattern\n") == b"#0X" + LEFT_HALF + b"\n"
    assert board.patterns == 1


def test_an_unknown_fault_is_refused():
    with pytest.raises(risce.InputError, match="choose from"):
        Fault("fire")
