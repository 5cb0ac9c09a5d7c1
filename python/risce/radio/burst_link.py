# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends one burst at a time through a radio, and waits until it comes back."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from time import monotonic

import numpy as np

from ..errors import BenchError
from ..model.plan import Plan
from . import bursts, checks
from .bursts import Burst
from .handshake_frame import CODES, burst_covers, check_burst, data_after
from .layout import waveform_of
from .sample_buffer import SampleBuffer
from .symbols import covers, modulate

FIRST_PATIENCE_SECONDS = 3.0  # until a burst has shown how deep the radio's buffers are
LEAST_PATIENCE_SECONDS = 0.3
_BACKLOG_SECONDS, _CATCH_UP_SECONDS, _HOPELESS_SECONDS = 0.05, 1.0, 10.0
_CLEARLY_HEARD = 200.0  # an SNR at which no burst is missed by chance
_LEAST_STRIDE, _MOST_STRIDE = 512, 32_768
_TAIL = 64  # silence that carries the last symbol through the radio's filters


class DamagedError(Exception):
    """The frame is lost, for the reason given, but the next may be whole."""


class BurstLink:
    """Each burst has covers of its own, and is made only after the surface has switched.

    So the samples that hold it reached the antenna after the switch, however long they then waited
    in buffers. No clock is trusted for that.

    Attributes:
        outgoing: bursts for the transmitter.
        code: that of the latest burst.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._waveform = plan, waveform_of(plan)
        self._stream = SampleBuffer(plan.chains)
        self._listening = False
        self._clipped: str | None = None  # a burst may go unheard because of that
        self._soonest = 0  # the fewest samples after which a burst has come back
        self._latency: float | None = None
        self._lag = self._least_lag = math.inf  # of the samples' clock behind the host's
        self.outgoing: deque[np.ndarray] = deque()
        self.code = CODES - 1

    @property
    def position(self) -> int:
        return self._stream.end

    def feed(self, samples: np.ndarray) -> None:
        if not self._listening:
            self._stream.forget_before(self._stream.end)
        self._stream.append(samples)
        self._lag = monotonic() - self._stream.end / self._waveform.sample_rate
        self._least_lag = min(self._least_lag, self._lag)

    def measure(self) -> Generator[None, None, Burst | None]:
        """Return a burst through the present pattern, or None if two go unheard."""
        if burst := (yield from self._exchange(np.empty(0))):
            return burst
        burst = yield from self._exchange(np.empty(0))
        if burst and burst.snr > _CLEARLY_HEARD:
            raise DamagedError("a burst was lost: the radio overflowed or dropped samples")
        return burst

    def send_data(self) -> Generator[None, None, tuple[Burst, np.ndarray] | None]:
        """Return a burst and the data symbols [symbols, N_RF] that follow it."""
        phases = covers("data", self._plan.data_symbols)
        burst = yield from self._exchange(self._plan.data * phases)
        return (burst, data_after(self._plan, self._stream, burst)) if burst else None

    def _catch_up(self) -> Iterator[None]:
        """Pass over a backlog. Searching it would make a busy host fall ever further behind."""
        deadline = monotonic() + _CATCH_UP_SECONDS
        yield
        while self._lag > self._least_lag + _BACKLOG_SECONDS and monotonic() < deadline:
            yield
        if monotonic() >= deadline:
            self._least_lag = self._lag  # those samples may be lost, and not late

    def _exchange(self, payload: np.ndarray) -> Generator[None, None, Burst | None]:
        yield from self._catch_up()
        waveform = self._waveform
        self.code = (self.code + 1) % CODES
        phases = burst_covers(self._plan, self.code)
        symbols = modulate(waveform.amplitude * np.concatenate([phases, payload])[:, None])
        self.outgoing.append(np.pad(symbols[:, 0], (waveform.guard, _TAIL)))
        self._listening = True
        burst = yield from self._listen(phases, len(symbols))
        self._listening = False
        if burst:
            whole = self._stream.read(int(burst.start), int(burst.start) + len(symbols))
            self._clipped = checks.overdriven(whole)
        if reason := self._clipped or (burst and check_burst(self._stream, burst)):
            raise DamagedError(reason)
        return burst

    def _listen(self, phases: np.ndarray, length: int) -> Generator[None, None, Burst | None]:
        """Search what comes from now on, until ``length`` samples of a burst are in."""
        stream, rate = self._stream, self._waveform.sample_rate
        searched, sent_at, sent_time = stream.end, stream.end, monotonic()
        needed, self._clipped = length + bursts.MARGIN, None
        duration = (self._waveform.guard + needed) / rate
        patience = duration + FIRST_PATIENCE_SECONDS
        if self._latency is not None:
            patience = duration + LEAST_PATIENCE_SECONDS + 3 * self._latency
        # A backlog passes quickly and a stalled radio passes nothing, so both must run out.
        while min(monotonic() - sent_time, (searched - sent_at) / rate) < patience:
            # Each search has a fixed cost, so the first waits until the burst could be in.
            least = np.clip(sent_at + self._soonest - searched, _LEAST_STRIDE, _MOST_STRIDE)
            while (count := min(stream.end - needed - searched, _MOST_STRIDE)) < least:
                yield
            waited = max(0.0, monotonic() - sent_time - duration)
            if burst := bursts.search(stream, phases, searched, count):
                latency = max(waited, 0.9 * (self._latency or 0))
                self._latency = min(latency, FIRST_PATIENCE_SECONDS)
                delay = int(burst.start) - sent_at
                self._soonest = min(delay, self._soonest or delay)
                return burst
            if waited > _HOPELESS_SECONDS:
                raise BenchError(
                    "the host cannot keep up with the radio: lower the sample rate, "
                    "or close other programs"
                )
            stretch = stream.read(searched, searched + count)
            self._clipped = self._clipped or checks.overdriven(stretch)
            searched += count
            stream.forget_before(searched - bursts.MARGIN)
        return None
