# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends one burst at a time through a radio, until one comes back clean."""

import math
from collections import Counter, deque
from collections.abc import Generator, Iterator
from time import monotonic
from typing import NamedTuple

import numpy as np

from ...errors import BenchError
from ...model.plan import Plan
from ..detection import checks, interference
from ..detection.burst_finder import MARGIN, BurstFinder
from ..detection.bursts import Burst
from ..detection.sample_buffer import SampleBuffer
from ..waveform.layout import waveform_of
from ..waveform.symbols import SYMBOL, covers
from .calls import Calls
from .handshake_frame import CODES, burst_covers, burst_samples, check_burst, check_data, data_after

FIRST_PATIENCE_SECONDS = 3.0  # until a burst has shown how deep the radio's buffers are
LEAST_PATIENCE_SECONDS = 0.3
# In a dead zone, which so many unheard patterns in a row suggest, the wait is this short instead.
_SWEEP_AFTER, _SWEEP_SECONDS = 3, 0.1
_GAP_SECONDS = 0.25  # of a switch, in which a late call is still listened for
# Where interference may have hidden a burst, the first few repeats follow this soon.
_HURRIED_SECONDS, _HURRIED_MISSES = 0.02, 4
_BACKLOG_SECONDS, _CATCH_UP_SECONDS, _HOPELESS_SECONDS = 0.05, 1.0, 10.0
CLEARLY_HEARD = 200.0  # an SNR at which no burst is missed by chance
_LEAST_STRIDE, _MOST_STRIDE = 512, 32_768
# Wi-Fi on 30% of the time hits every other burst, and so many in a row once in thousands.
_ATTEMPTS = 12
_MISSES, _MISSES_IN_INTERFERENCE = 2, 8  # after which the pattern is taken to cancel the signal
UNHEARD = "nothing was heard: check the antennas, the gains and the frequency"
_LOST = "a burst was lost: the radio overflowed or dropped samples"
_LATE = "the radio's buffers are deeper than the search had allowed for"


class DamagedError(Exception):
    """The frame is lost, for the reason given, but the next may be whole."""


class Loss(NamedTuple):
    """Samples seem to be missing shortly before this position, so later ones are miscounted."""

    position: int
    reason: str


class BurstLink:
    """Each burst has covers of its own, and is made only after the surface has switched.

    So the samples that hold it reached the antenna after the switch, however long they then waited
    in buffers. No clock is trusted for that.

    Attributes:
        outgoing: bursts for the transmitter.
        round_trips: the samples after which the latest ones came back, for a pacer to take.
        code: that of the latest burst.
        latency: the seconds that a burst has lately taken to come back, once one has.
        may_sweep: for the caller to set, if it can search a dead zone and heeds ``was_hasty``.
        was_hasty: a burst came back after it had been given up, so the silences so far mean
            nothing. For the caller to clear.
        why_unheard: what to say of the latest burst that was given up as unheard.
        last_overflow: for the caller to set, where the radio itself says that it lost samples.
        last_loss: the latest one that the bursts showed.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._waveform = plan, waveform_of(plan)
        self._stream = SampleBuffer(plan.chains)
        self._finder = BurstFinder(self._stream, self._waveform.sample_rate)
        self._calls = Calls(plan, self._finder)
        self._listening = self.may_sweep = self.was_hasty = False
        self._unheard_in_a_row = 0  # patterns
        self._searched = 0  # the position up to which a burst has been looked for
        self._usual_noise = interference.UsualNoise()
        self._repeats: Counter[str] = Counter()
        self._soonest = 0  # the fewest samples after which a burst has come back
        self._lag = self._least_lag = math.inf  # of the samples' clock behind the host's
        self.outgoing: deque[np.ndarray] = deque()
        self.round_trips: deque[int] = deque(maxlen=_ATTEMPTS)
        self.code = CODES - 1
        self.why_unheard = UNHEARD
        self.latency: float | None = None
        self.last_overflow, self.last_loss = -1, Loss(-1, "")

    @property
    def position(self) -> int:
        return self._stream.end

    def feed(self, samples: np.ndarray) -> None:
        if not self._listening:
            self._stream.forget_before(self._stream.end - self._gap)
        self._stream.append(samples)
        self._lag = monotonic() - self._stream.end / self._waveform.sample_rate
        self._least_lag = min(self._least_lag, self._lag)

    def measure(self) -> Generator[None, None, Burst | None]:
        """Return a clean burst through the present pattern, or None if it goes unheard.

        A spoiled burst is sent again. ``DamagedError`` says why, if none comes through.
        """
        return (yield from self._repeat_until_clean(np.empty(0)))

    def send_data(
        self, symbols: np.ndarray
    ) -> Generator[None, None, tuple[Burst, np.ndarray] | None]:
        """Return a burst and the data symbols [symbols, N_RF] that follow it."""
        burst = yield from self._repeat_until_clean(symbols * covers("data", len(symbols)))
        return (burst, data_after(self._plan, self._stream, burst)) if burst else None

    def overhear(self, count: int) -> Generator[None, None, np.ndarray]:
        """Send nothing, and return the next samples, [count, chains]."""
        yield from self._catch_up()
        first, self._listening = self._stream.end, True
        while self._stream.end < first + count:
            yield
        self._listening = False
        return self._stream.read(first, first + count).copy()

    def take_warnings(self) -> list[str]:
        """Say why bursts were sent again since the last call."""
        repeats, self._repeats = self._repeats, Counter()
        return [f"bursts sent again: {count}, as {why}" for why, count in repeats.most_common()]

    @property
    def _is_calling(self) -> bool:
        return self.may_sweep and self.latency is None and self._unheard_in_a_row > 0

    @property
    def _gap(self) -> int:
        """How many samples from before a burst was sent are still to be searched, at the most."""
        return round(_GAP_SECONDS * self._waveform.sample_rate) if self._is_calling else 0

    def _repeat_until_clean(self, payload: np.ndarray) -> Generator[None, None, Burst | None]:
        faults: Counter[str] = Counter()
        misses, vanished_at, began = 0, None, self.position
        for _ in range(_ATTEMPTS):
            burst, fault = yield from self._exchange(payload, misses < _HURRIED_MISSES)
            if burst and not fault:
                if vanished_at is not None and burst.snr > CLEARLY_HEARD:
                    self.last_loss = Loss(vanished_at, _LOST)
                    faults[_LOST] += 1
                self._repeats += faults
                self._unheard_in_a_row = 0
                return burst
            if fault:
                faults[fault] += 1
            else:
                vanished_at = self.position
            if fault == checks.MISSING:
                self.last_loss = Loss(self.position, fault)
            misses = 0 if burst else misses + 1
            # Until a burst has come back, another pattern is a better try than the same again.
            usual = 1 if self.latency is None and self._unheard_in_a_row else _MISSES
            if misses >= (_MISSES_IN_INTERFERENCE if fault == checks.INTERFERENCE else usual):
                if fault == checks.CLIPPED:
                    break
                if self.last_overflow > began:
                    raise DamagedError(checks.OVERFLOW)
                self._repeats += faults
                self._unheard_in_a_row += 1
                self.why_unheard = f"{UNHEARD}; {fault}" if fault else UNHEARD
                return None
        raise DamagedError(faults.most_common(1)[0][0])

    def _catch_up(self) -> Iterator[None]:
        """Pass over a backlog. Searching it would make a busy host fall ever further behind."""
        deadline = monotonic() + _CATCH_UP_SECONDS
        yield
        while self._lag > self._least_lag + _BACKLOG_SECONDS and monotonic() < deadline:
            yield
        if monotonic() >= deadline:
            self._least_lag = self._lag  # those samples may be lost, and not late

    def _exchange(
        self, payload: np.ndarray, hurry: bool
    ) -> Generator[None, None, tuple[Burst | None, str | None]]:
        """Send one burst. Return it if it was heard, and what spoiled or may have hidden it."""
        yield from self._catch_up()
        self.code = (self.code + 1) % CODES
        phases = burst_covers(self._plan, self.code)
        symbols = np.concatenate([phases, payload])
        length, self._listening = len(symbols) * SYMBOL, True
        if self._is_calling:
            symbols = np.concatenate([self._calls.covers, symbols])
            self._calls.add(self.code, self.position)
        self.outgoing.append(sent := burst_samples(self._plan, symbols))
        burst, fault = yield from self._listen(phases, len(symbols) * SYMBOL, len(sent), hurry)
        self._listening = False
        if burst:
            whole = self._stream.read(int(burst.start), int(burst.start) + length)
            fault = checks.overdriven(whole) or check_burst(self._stream, burst)
            carries_data = len(payload) > 0 and self._plan.user_data
            if not fault and self._usual_noise.is_exceeded_by(burst, carries_data):
                fault = checks.INTERFERENCE
            if not fault and carries_data:
                fault = check_data(self._plan, self._stream, burst)
        return burst, fault

    def _listen(
        self, phases: np.ndarray, length: int, sent: int, hurry: bool
    ) -> Generator[None, None, tuple[Burst | None, str | None]]:
        """Search what comes from now on, until ``length`` of the ``sent`` samples are in."""
        stream, rate = self._stream, self._waveform.sample_rate
        sent_at, sent_time = stream.end, monotonic()
        searched = max(self._searched, sent_at - self._gap)
        needed, duration = length + MARGIN, (sent + MARGIN) / rate
        patience, overdue = duration + self._patience(), math.inf
        if hurry and self.latency is not None:
            overdue = duration + _HURRIED_SECONDS + 3 * self.latency
        clipped, powers = None, list[np.ndarray]()
        # A backlog passes quickly and a stalled radio passes nothing, so both must run out.
        while (spent := min(monotonic() - sent_time, (searched - sent_at) / rate)) < patience:
            if spent > overdue and _others_in(powers, sent):
                break
            # Each search has a fixed cost, so the first waits until the burst could be in.
            least = np.clip(sent_at + self._soonest - searched, _LEAST_STRIDE, _MOST_STRIDE)
            while (count := min(stream.end - needed - searched, _MOST_STRIDE)) < least:
                yield
            waited = max(0.0, monotonic() - sent_time - duration)
            answer = self._calls.search(searched, count) if self._is_calling else None
            if answer and answer.code != self.code:
                self.latency = min(answer.delay / rate, FIRST_PATIENCE_SECONDS)
                self.was_hasty = True
                return None, _LATE
            if self._is_calling:
                burst = answer.burst if answer else None
            else:
                burst = self._finder.search(phases, searched, count)
            if burst:
                delay = int(burst.start) - sent_at
                self.round_trips.append(delay)
                if self.latency is not None:  # the first may have waited for the radio to start
                    self._soonest = min(delay, self._soonest or delay)
                self.latency = min(max(waited, 0.9 * (self.latency or 0)), FIRST_PATIENCE_SECONDS)
                return burst, None
            if waited > _HOPELESS_SECONDS:
                raise BenchError(
                    "the host cannot keep up with the radio: lower the sample rate, "
                    "or close other programs"
                )
            stretch = stream.read(searched, searched + count)
            clipped = clipped or checks.overdriven(stretch)
            powers.append(interference.stretch_powers(stretch))
            searched = self._searched = searched + count
            stream.forget_before(searched - MARGIN)
        return None, checks.INTERFERENCE if _others_in(powers, sent) and not clipped else clipped

    def _patience(self) -> float:
        """Return the seconds for which a burst is awaited, beyond its own length."""
        if self.latency is None:
            return _SWEEP_SECONDS if self._is_calling else FIRST_PATIENCE_SECONDS
        is_sweeping = self.may_sweep and self._unheard_in_a_row >= _SWEEP_AFTER
        return (_SWEEP_SECONDS if is_sweeping else LEAST_PATIENCE_SECONDS) + 3 * self.latency


def _others_in(powers: list[np.ndarray], sent: int) -> bool:
    """Whether more of the stretches are loud than what is left of our own burst could fill."""
    return bool(
        interference.are_loud(np.concatenate(powers)).sum() * interference.STRETCH > 2 * sent
    )
