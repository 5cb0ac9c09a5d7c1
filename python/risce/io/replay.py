# SPDX-License-Identifier: GPL-3.0-or-later
"""The soundings in a recording, through the same receivers as the blocks use, without GNU Radio."""

from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..radio import bursts
from ..radio.bursts import Burst
from ..radio.checks import MISSING
from ..radio.coherence import Heard
from ..radio.handshake_frame import assemble, burst_covers, burst_order, check_burst
from ..radio.layout import waveform_of
from ..radio.sample_buffer import SampleBuffer
from ..radio.scheduled_receiver import ScheduledReceiver
from ..radio.symbols import SYMBOL
from .recording import Recording


def replay(recording: Recording) -> Iterator[Heard]:
    """Yield each frame's sounding. Memory does not grow with the length of the samples."""
    scheduled = waveform_of(recording.plan).switching == "schedule"
    found = False
    for heard in _scheduled(recording) if scheduled else _Handshakes(recording):
        if not heard.is_data:
            found = True
            yield heard
    if not found:
        raise InputError(
            "the recording is shorter than one sounding"
            if scheduled
            else "a recording by handshake needs its annotations, and this one has none"
        )


def _scheduled(recording: Recording) -> Iterator[Heard]:
    receiver = ScheduledReceiver(recording.plan)
    for piece in recording.pieces():
        yield from receiver.feed(piece)
    yield from receiver.finish()


class _Handshakes:
    """Each frame's annotation says where its bursts are, and whether the surface failed."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._plan = recording, recording.plan
        self._pieces = recording.pieces()
        self._stream = SampleBuffer(recording.plan.chains)

    def __iter__(self) -> Iterator[Heard]:
        for annotation in self._recording.annotations:
            if "risce:frame" not in annotation:
                continue
            try:
                frame, began = int(annotation["risce:frame"]), int(annotation["core:sample_start"])
                offsets, codes = (
                    list(map(int, annotation[f"risce:{key}"] or [])) for key in ("offsets", "codes")
                )
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                raise InputError(f"an annotation is damaged: {error!r}") from None
            slots = None
            notes: dict[str, Any] = {"reason": str(annotation.get("risce:reason"))}
            if "risce:reason" not in annotation:
                slots, notes = self._sounding(began - self._recording.offset, offsets, codes)
            notes["sample"] = began
            yield (
                Heard.nothing(self._plan, frame, notes)
                if slots is None
                else Heard(frame, slots, notes)
            )

    def _sounding(
        self, began: int, offsets: list[int], codes: list[int]
    ) -> tuple[Any, dict[str, Any]]:
        if not len(offsets) == len(codes) == len(burst_order(self._plan)):
            raise InputError("an annotation does not list the bursts that the plan has")
        found: list[Burst | None] = []
        for offset, code in zip(offsets, codes, strict=True):
            burst = None
            if offset >= 0:
                burst = self._burst(began + offset, code)
                if reason := check_burst(self._stream, burst) if burst else MISSING:
                    return None, {"reason": reason}
            found.append(burst)
        return assemble(self._plan, found)

    def _burst(self, start: int, code: int) -> Burst | None:
        phases = burst_covers(self._plan, code)
        self._stream.forget_before(start - bursts.MARGIN)
        while self._stream.end < start + len(phases) * SYMBOL + bursts.MARGIN:
            if (piece := next(self._pieces, None)) is None:
                break
            self._stream.append(piece)
        return bursts.locate(self._stream, phases, start)
