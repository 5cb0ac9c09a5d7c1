# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames in a recording, through the same receivers as the blocks use, without GNU Radio."""

from collections.abc import Iterator

from ...radio.frame_part import FramePart
from ...radio.receivers import receiver_for
from .recording import Recording


def replay(recording: Recording) -> Iterator[tuple[FramePart, FramePart | None]]:
    """Yield each frame's sounding, and its data part if it has one, in constant memory."""
    sounding = None
    for heard in _parts(recording):
        if sounding:
            yield sounding, heard if heard.is_data and heard.frame == sounding.frame else None
        sounding = None if heard.is_data else heard
    if sounding:
        yield sounding, None


def _parts(recording: Recording) -> Iterator[FramePart]:
    receiver = receiver_for(recording.plan)
    receiver.expect(recording.logs)
    for piece in recording.pieces():
        yield from receiver.feed(piece)
    yield from receiver.finish()
