# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounds a slow surface frame by frame: measure a source's patterns, then try out its result."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ...errors import PassingFault, check_count, check_number
from ...model.limits import MAX_FRAMES
from ...model.numerics import energy_of
from ...model.patterns import pattern_in
from ...model.plan import Plan
from ..detection.bursts import Burst
from ..detection.checks import OVERFLOW
from ..detection.coherence import calibrated
from ..frame_part import FramePart, joined_notes
from ..waveform.layout import waveform_of
from ..waveform.user_data import SampleQueue
from .burst_link import DamagedError
from .handshake_frame import Log
from .pattern_probe import PatternProbe
from .pattern_sources import PatternSource
from .procedure import Procedure
from .trial import trial_of

MOST_SECONDS = 1e9
_WATCH_SECONDS = 0.5  # between looks at a surface that holds a result
# All off interrupts a tracked link for one switch, so its level is used again for this long.
_ALL_OFF_SECONDS = 1.0
_UNHEARD_OFF_SECONDS = 30.0  # the wait for a burst that goes unheard is as long as twenty switches
_ONLY_FOR_REPLAY = ("patterns", "readings", "powers")


@dataclass(frozen=True)
class Timing:
    """When frames happen. Seconds are counted in received samples.

    Attributes:
        frames: how many to report; 0 is no limit.
        duration: when to end; 0 is no limit. The frame that is then under way is dropped, except
            for the first frame of a run that does not track.
        hold: the pause after each valid frame, with its pattern on the surface.
    """

    frames: int = 0
    duration: float = 0.0
    hold: float = 0.0

    def __post_init__(self) -> None:
        check_count("frames", self.frames, 0, MAX_FRAMES)
        check_number("the duration in seconds", self.duration, 0, MOST_SECONDS)
        check_number("the seconds to hold", self.hold, 0, MOST_SECONDS)


class Handshake(Procedure):
    """Each frame's sounding is handed on with its "result" among the notes, after the trial.

    The surface rests on the last valid result. Until there is one, it rests on the strongest
    pattern that was measured.

    Args:
        source: returns the source of the next frame's patterns.
        queue: the user's samples. Once it is closed and they have all arrived, the work is over.
    """

    def __init__(
        self,
        plan: Plan,
        probe: PatternProbe,
        source: Callable[[], PatternSource],
        timing: Timing,
        queue: SampleQueue | None = None,
    ) -> None:
        super().__init__(plan, probe)
        self._source, self._timing, self._queue = source, timing, queue
        self._rate = waveform_of(plan).sample_rate
        self._unsent: np.ndarray | None = None  # a data part that has yet to come through
        self._off: Burst | None = None
        self._off_expires = -math.inf  # the position after which that level is stale
        self._power_to_beat = 0.0  # for a pattern to become the resting one without a valid result

    def _run(self) -> Iterator[None]:
        timing, link = self._timing, self._probe.link
        end = timing.duration * self._rate or math.inf
        for frame in count():
            source = self._source()
            deadline = end if frame or source.tracks else math.inf
            is_valid = yield from self._before(deadline, self._frame(frame, source))
            all_sent = self._queue is not None and self._queue.is_spent and self._unsent is None
            if frame + 1 == timing.frames or all_sent:
                break
            if is_valid:
                yield from self._hold(min(link.position + timing.hold * self._rate, end))
            if link.position >= end:
                break
        yield from self._probe.rest()

    def _frame(self, frame: int, source: PatternSource) -> Generator[None, None, bool]:
        """Return whether it was valid.

        It may be given up wherever it yields. So nothing yields between the moment when its pattern
        becomes the resting one and its report.
        """
        plan, probe = self._plan, self._probe
        if not source.tracks:
            self._off_expires = -math.inf
        retries = probe.driver.retries
        log = Log(frame=frame, is_data=False, sample=probe.link.position)
        yield from self._sound(source, log)
        self._close(log, retries)
        slots, notes = yield from probe.call(source.conclude)

        data_log, data = Log(frame=frame, is_data=True, sample=probe.link.position), None
        result = notes["result"]
        is_valid = result["valid"] and "reason" not in notes
        if is_valid:
            pattern = log.notes["tried"] = pattern_in(result)
            try:
                if plan.data_symbols or not result["confirmed"]:
                    data = yield from self._try_out(data_log, pattern, result)
            except DamagedError as fault:
                log.notes["trial_fault"], is_valid = str(fault), False
        if is_valid:
            yield from probe.rest_on(pattern)
            self._power_to_beat = math.inf
        elif not source.tracks:  # a search goes straight on
            yield from probe.rest()
        self._close(data_log, retries)
        self._report(log, slots, notes | {"sample": log.sample})
        if plan.data_symbols:
            self._report(data_log, data, {})
        return is_valid

    def _sound(self, source: PatternSource, log: Log) -> Iterator[None]:
        probe, link = self._probe, self._probe.link
        link.take_warnings()
        is_counted = self._timing.frames > 0 and not self._timing.duration
        yield from probe.call(source.begin, log, link, is_counted)
        try:
            while (pattern := source.ask()) is not None:
                try:
                    burst = yield from self._measure(pattern)
                except (DamagedError, PassingFault) as fault:
                    overflowed = link.last_overflow > log.sample and isinstance(fault, DamagedError)
                    yield from probe.call(source.lose, OVERFLOW if overflowed else str(fault))
                else:
                    yield from probe.call(source.tell, burst)
        except DamagedError as fault:
            log.notes["reason"] = str(fault)
        if warnings := link.take_warnings():
            log.notes["warnings"] = warnings

    def _measure(self, pattern: np.ndarray) -> Generator[None, None, Burst | None]:
        burst = yield from self._probe.measure(pattern)
        if np.array_equal(pattern, self._probe.off):
            self._off, seconds = burst, _ALL_OFF_SECONDS if burst else _UNHEARD_OFF_SECONDS
            self._off_expires = self._probe.link.position + seconds * self._rate
        if burst:
            self._keep_if_strongest(pattern, burst)
        return burst

    def _keep_if_strongest(self, pattern: np.ndarray, burst: Burst) -> None:
        if (power := energy_of(calibrated(self._plan, burst.gain[None]))) > self._power_to_beat:
            self._probe.resting, self._power_to_beat = pattern, power

    def _try_out(
        self, log: Log, pattern: np.ndarray, result: dict[str, Any]
    ) -> Generator[None, None, np.ndarray | None]:
        """Return the data that came through the pattern, or raise ``DamagedError``.

        The channel may have changed since all off was measured. So a pattern that seems to be below
        it is judged by a new measurement, made straight after its own.
        """
        plan, probe = self._plan, self._probe
        if self._unsent is None and self._queue:
            self._unsent = self._queue.take_symbols()
        try:
            if probe.link.position > self._off_expires:
                yield from self._measure(probe.off)
            sent = yield from probe.send_data(
                pattern, plan.data if self._unsent is None else self._unsent
            )
            if sent is None:
                raise DamagedError(probe.link.why_unheard)
            (burst, data), code = sent, probe.link.code
            self._keep_if_strongest(pattern, burst)
            if trial_of(plan, result, burst, self._off).is_below_off:
                yield from self._measure(probe.off)
        except (DamagedError, PassingFault) as fault:
            log.notes["reason"] = f"while the pattern was being tried, {fault}"
            raise DamagedError(log.notes["reason"]) from fault
        trial = trial_of(plan, result, burst, self._off)
        log.notes["gain_over_off_db"] = trial.gain_over_off_db
        if trial.fault:
            raise DamagedError(trial.fault)
        log.add(burst, code)
        self._unsent = None
        return data

    def _hold(self, until: float) -> Iterator[None]:
        link = self._probe.link
        while link.position < until:
            next_look = min(until, link.position + _WATCH_SECONDS * self._rate)
            while link.position < next_look:
                yield
            yield from self._probe.watch()

    def _close(self, log: Log, retries: int) -> None:
        log.length = self._probe.link.position - log.sample
        log.notes["surface_retries"] = self._probe.driver.retries - retries

    def _report(self, log: Log, values: np.ndarray | None, notes: dict[str, Any]) -> None:
        self.logs.append(log)
        notes = joined_notes(notes, log.notes)
        notes = {key: value for key, value in notes.items() if key not in _ONLY_FOR_REPLAY}
        heard = FramePart.nothing(self._plan, log.frame, notes, log.is_data)
        self.heard.append(heard if values is None else heard._replace(samples=values))
