# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends one burst at a time through a radio, and waits until it comes back."""

from collections import deque
from collections.abc import Generator
from time import monotonic

import numpy as np

from ..model.plan import Plan
from . import bursts, checks
from .bursts import Burst
from .handshake_frame import CODES, burst_covers, check_burst, data_after
from .layout import waveform_of
from .sample_buffer import SampleBuffer
from .symbols import covers, modulate

FIRST_PATIENCE_SECONDS = 3.0  # until a burst has shown how deep the radio's buffers are
LEAST_PATIENCE_SECONDS = 0.3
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
        self._latency: float | None = None
        self.outgoing: deque[np.ndarray] = deque()
        self.code = CODES - 1

    @property
    def position(self) -> int:
        return self._stream.end

    def feed(self, samples: np.ndarray) -> None:
        if not self._listening:
            self._stream.forget_before(self._stream.end)
        self._stream.append(samples)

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
        return burst and (burst, data_after(self._plan, self._stream, burst))

    def _exchange(self, payload: np.ndarray) -> Generator[None, None, Burst | None]:
        waveform, stream = self._waveform, self._stream
        yield  # take in what piled up while the surface switched: it need not be searched
        self.code = (self.code + 1) % CODES
        phases = burst_covers(self._plan, self.code)
        symbols = modulate(waveform.amplitude * np.concatenate([phases, payload])[:, None])
        self.outgoing.append(np.pad(symbols[:, 0], (waveform.guard, _TAIL)))

        sent_at, sent_time = stream.end, monotonic()
        searched, needed, clipped = sent_at, len(symbols) + bursts.MARGIN, False
        patience = (
            FIRST_PATIENCE_SECONDS
            if self._latency is None
            else LEAST_PATIENCE_SECONDS + 3 * self._latency
        )
        patience += (waveform.guard + needed) / waveform.sample_rate
        self._listening = True
        try:
            # A backlog passes quickly and a stalled radio passes nothing, so both must run out.
            while (
                min(monotonic() - sent_time, (searched - sent_at) / waveform.sample_rate) < patience
            ):
                while (count := min(stream.end - needed - searched, _MOST_STRIDE)) < _LEAST_STRIDE:
                    yield
                if burst := bursts.search(stream, phases, searched, count):
                    self._latency = max(monotonic() - sent_time, 0.9 * (self._latency or 0))
                    start = int(burst.start)
                    whole = stream.read(start, start + len(symbols))
                    if reason := checks.overdriven(whole) or check_burst(stream, burst):
                        raise DamagedError(reason)
                    return burst
                clipped = clipped or bool(
                    checks.overdriven(stream.read(searched, searched + count))
                )
                searched += count
                stream.forget_before(searched - bursts.MARGIN)
        finally:
            self._listening = False
        if clipped:
            raise DamagedError(checks.CLIPPED)
        return None
