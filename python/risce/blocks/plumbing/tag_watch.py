# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user when a block gives nothing because its input has no frame tags."""

import sys

from . import tags
from .base import Tags


class TagWatch:
    """Warns once, if more than a frame's items come before the first frame tag, or it never comes.

    Args:
        advice: what to do about it.
    """

    def __init__(self, block_name: str, frame_items: int, advice: str) -> None:
        self._block_name, self._frame_items, self._advice = block_name, frame_items, advice
        self._untagged = 0
        self._settled = False

    def see(self, count: int, marks: Tags) -> None:
        """Take a run of items, and the tags of its first."""
        self._settled |= tags.FRAME in marks
        self._untagged += count
        if self._untagged > self._frame_items:
            self.finish()

    def finish(self) -> None:
        if self._untagged and not self._settled:
            self._settled = True
            cause = f"the samples have no {tags.FRAME} tags, so they give no result"
            print(f"{self._block_name}: warning: {cause}. {self._advice}.", file=sys.stderr)
