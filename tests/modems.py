# SPDX-License-Identifier: GPL-3.0-or-later
"""A modem with faults, and a clock of its own, for the loop behind the Sounder block."""

import heapq
import itertools

import numpy as np
from gnuradio import risce
from gnuradio.risce.blocks.plumbing.measurements import Measurement
from gnuradio.risce.blocks.plumbing.modem_loop import ModemLoop
from gnuradio.risce.estimators.control import best_pattern
from gnuradio.risce.meters.measurement_gate import MeasurementGate

BOARD = risce.load_surface("opensourceris")
PLAN = risce.Plan(surface=BOARD, n_bs=1, n_ms=1)
PACKET_SECONDS = 0.01


def loss_db(room, pattern):
    cascade, static = room.response()
    best, _ = best_pattern(cascade, complex(static), room.surface)
    return 20 * np.log10(abs(static + cascade @ best) / abs(static + cascade @ pattern))


class Modem:
    """Measures each packet's power, and delivers it ``late`` seconds after.

    Args:
        switching: the seconds that the surface takes; it then says so.
        numbered: whether a measurement names its sounding.
        sensitivity_db: weaker packets are lost without a word.
        copies: gives how many times a packet's measurement is delivered, from the time.
    """

    def __init__(
        self, room, late=0.0, switching=0.0, numbered=False, sensitivity_db=-99, copies=lambda _: 1
    ):
        self._cascade, self._static = room.response()
        self._late, self._switching, self._numbered = late, switching, numbered
        self._least, self._copies = 10 ** (sensitivity_db / 10), copies
        self._rng, self._order = np.random.default_rng(room.seed), itertools.count()
        self._surface, self._events, self.now = room.surface, [], 0.0
        self.held = {"control": np.full(room.surface.elements, 1j), "sounding": None}
        self.sent, self.reports, self.warnings = [], [], []

    def run(self, sounder=None, latency=0.0, skip=0, timeout=0.05, wait=False, seconds=1000):
        """Return the last report, once the loop is done or the seconds have passed."""
        self.loop = loop = ModemLoop(
            sounder or risce.Sounder(self._surface),
            MeasurementGate(latency, skip, timeout, wait),
            report_every=10,
            clock=lambda: self.now,
            send=self._send,
            report=self.reports.append,
            warn=self.warnings.append,
        )
        loop.start()
        self._after(PACKET_SECONDS / 2, self._packet)
        while not loop.done and self.now < seconds:
            if loop.deadline < self._events[0][0]:
                self.now = loop.deadline
                loop.expire()
            else:
                self.now, _, action = heapq.heappop(self._events)
                action()
        return self.reports[-1]

    def _after(self, seconds, action):
        heapq.heappush(self._events, (self.now + seconds, next(self._order), action))

    def _send(self, control):
        def hold():
            self.held = control
            self.loop.applied(control["sounding"], self.now)

        self.sent.append(control)
        self._after(self._switching, hold)

    def _packet(self):
        noise = self._rng.normal(size=2) @ [1, 1j] / np.sqrt(2)
        power = abs(self._static + self._cascade @ self.held["control"] + noise) ** 2
        sounding = self.held["sounding"] if self._numbered else None
        measurement = Measurement(np.array([power]), sounding, None, {})
        for copy in range(self._copies(self.now) * int(power > self._least)):
            self._after(self._late * (1 + copy), lambda: self.loop.measured(measurement, self.now))
        self._after(PACKET_SECONDS, self._packet)
