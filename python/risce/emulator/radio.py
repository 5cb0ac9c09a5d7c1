# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio that streams in real time to GNU Radio's ZeroMQ PUSH sink and PULL source."""

import math
import socket
from collections import deque
from contextlib import suppress
from typing import cast

import numpy as np
import zmq

from .air import Air
from .faults import Fault
from .settings import BenchSettings

_LOOPBACK = "127.0.0.1"
_PIECE = 16_384  # the most samples that are made at once, when catching up
_FIFO_SAMPLES = 65_536
_PACKET_SECONDS = 0.005
_TAIL_SECONDS = 0.0005  # what follows a burst in the packet that ends it
_PREFILL_SECONDS = 0.002
_PATIENCE_SECONDS = 0.2
_UNREAD_MESSAGES = 4000  # ten seconds or more; past that a radio that nobody reads overflows


class TransmitFifo:
    """Holds transmit samples until they are due. Positions count samples on the radio's clock.

    An idle FIFO starts to play a little after it is first fed. If it runs dry on a sample that is
    not zero, a busy host has probably fallen behind in mid-burst: the radio waits for the rest, and
    then catches up. So a burst should end with a zero.
    """

    def __init__(self, sample_rate: float) -> None:
        self._prefill = round(_PREFILL_SECONDS * sample_rate)
        self._patience = round(_PATIENCE_SECONDS * sample_rate)
        self._samples: np.ndarray = np.zeros(0, np.complex64)
        self._start = 0
        self._mid_burst = False

    @property
    def has_room(self) -> bool:
        return self._samples.size < _FIFO_SAMPLES

    def runs_dry(self, position: int) -> float:
        """Return where the samples end, or infinity if there are none."""
        return max(position, self._start) + self._samples.size if self._samples.size else math.inf

    def feed(self, samples: np.ndarray, now: int) -> None:
        if not self._samples.size and not self._mid_burst:
            self._start = now + self._prefill
        self._samples = np.concatenate([self._samples, samples])

    def end_burst(self) -> None:
        self._mid_burst = False

    def play(self, position: int, count: int, now: int) -> np.ndarray:
        """Return up to ``count`` samples from ``position`` on; none while the host is awaited."""
        if not self._samples.size:
            self._mid_burst &= now - position < self._patience
            return np.zeros(0 if self._mid_burst else count, np.complex64)
        if position < self._start:
            return np.zeros(min(count, self._start - position), np.complex64)
        played, self._samples = self._samples[:count], self._samples[count:]
        self._mid_burst = bool(played[-1])
        return played


class EmulatedRadio:
    """The radio's two streams. Its clock starts at ``epoch``, a ``time.monotonic()``.

    It binds ``rx_address`` and connects to ``tx_address``, as GNU Radio's blocks expect.
    """

    def __init__(self, settings: BenchSettings, air: Air, epoch: float) -> None:
        self._settings, self._air, self._epoch = settings, air, epoch
        self._fifo = TransmitFifo(settings.sample_rate)
        self._buffered: deque[tuple[float, bytes]] = deque()
        self._awaiting_signal: list[Fault] = []
        self._damage: list[tuple[str, int, float]] = []

        self._context = zmq.Context()
        self._rx = self._context.socket(zmq.PUSH)
        self._rx.sndhwm = _UNREAD_MESSAGES
        self._rx.bind(f"tcp://{_LOOPBACK}:*")
        self.rx_address = self._rx.getsockopt_string(zmq.LAST_ENDPOINT)
        # The flowgraph binds this port later. Bound but not listening, it is kept free until then.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind((_LOOPBACK, 0))
        self.tx_address = f"tcp://{_LOOPBACK}:{self._reservation.getsockname()[1]}"
        self._tx = self._context.socket(zmq.PULL)
        self._tx.rcvhwm = 32
        self._tx.reconnect_ivl = 10
        self._tx.connect(self.tx_address)

    def fileno(self) -> int:
        """Return a descriptor that can be read when transmit samples arrive."""
        return cast(int, self._tx.get(zmq.FD))

    def idle_seconds(self, now: float) -> float:
        """Return how long ``advance`` can wait. The end of a burst is delivered without delay."""
        dry = self._epoch + self._fifo.runs_dry(self._air.position) / self._settings.sample_rate
        return min(_PACKET_SECONDS, dry + _TAIL_SECONDS - now)

    def latch(self, when: float, states: np.ndarray) -> None:
        self._air.latch(self._position_at(when), states)
        self._fifo.end_burst()  # what is sent after this latch must not be played before it

    def inject(self, when: float, fault: Fault) -> None:
        if fault.kind == "silence":
            self._begin(fault, self._position_at(when))
        else:
            self._awaiting_signal.append(fault)

    def advance(self, now: float) -> None:
        """Play and receive every sample up to ``now``, however far behind the radio is."""
        end = self._position_at(now)
        self._fill_fifo(end)
        while (position := self._air.position) < end:
            transmitted = self._fifo.play(position, min(end - position, _PIECE), end)
            if not transmitted.size:
                break
            received = self._receive(self._air.delay(transmitted))
            if received.size:
                made = self._epoch + self._air.position / self._settings.sample_rate
                self._buffered.append((made + self._settings.rx_buffer, received.tobytes()))
            self._deliver(now)
            self._fill_fifo(end)
        self._deliver(now)

    def close(self) -> None:
        self._context.destroy(linger=0)
        self._reservation.close()

    def _position_at(self, when: float) -> int:
        return math.floor((when - self._epoch) * self._settings.sample_rate)

    def _fill_fifo(self, now: int) -> None:
        while self._tx.get(zmq.EVENTS) and self._fifo.has_room:  # asking rearms the descriptor
            message = self._tx.recv()
            self._fifo.feed(np.frombuffer(message, np.complex64, len(message) // 8), now)

    def _deliver(self, now: float) -> None:
        while self._buffered and self._buffered[0][0] <= now:
            with suppress(zmq.Again):
                self._rx.send(self._buffered.popleft()[1], zmq.NOBLOCK)

    def _begin(self, fault: Fault, position: int) -> None:
        length = max(1.0, np.round(fault.duration * self._settings.sample_rate))
        self._damage.append((fault.kind, position, position + length))

    def _receive(self, arriving: np.ndarray) -> np.ndarray:
        position = self._air.position
        if self._awaiting_signal and arriving.any():
            heard = position + int(np.flatnonzero(arriving)[0])
            for fault in self._awaiting_signal:
                self._begin(fault, heard + fault.offset)
            self._awaiting_signal.clear()
        self._damage = [damage for damage in self._damage if damage[2] > position]
        if not self._damage:
            return self._air.receive(arriving)
        positions = position + np.arange(arriving.size)
        overdriven, missing = np.zeros((2, arriving.size), bool)
        for kind, start, end in self._damage:
            marked = overdriven if kind == "clipping" else missing
            marked |= (start <= positions) & (positions < end)
        return self._air.receive(arriving, overdriven)[~missing]
