# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the channel from each sounding, and says how to set the surface."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..estimators.estimator import DEFAULT_METHOD
from ..model.plan import Plan
from ..radio.frame_estimator import FrameEstimator
from .plumbing import tags
from .plumbing.base import Block, Streams
from .plumbing.messages import CONTROL, make_pdu
from .plumbing.tag_watch import TagWatch

_DROPPED = "dropped: the estimator could not keep up"


class estimator_sink(Block):
    """Takes the collector's soundings, and publishes one PDU for each on ``control``.

    Args:
        live: for a radio that cannot wait. Of the soundings that have piled up, only the newest is
            estimated. The others get an invalid result, and ``dropped_frames`` counts them.
        on_result: is called with each message's dictionary, in this block's thread.
    """

    def __init__(
        self,
        plan: Plan,
        method: str = DEFAULT_METHOD,
        live: bool = False,
        on_result: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        super().__init__("risce_estimator_sink", inputs=[1])
        self.dropped_frames = 0
        self._plan, self._live, self._on_result = plan, live, on_result
        self._samples = np.empty(0, np.complex64)
        self._filled = 0
        self._notes: dict[str, Any] = {}
        self._watch = TagWatch(
            self.block_name,
            plan.blocks * plan.n_w * plan.n_x,
            "Put the block collector before this block",
        )
        self.set_method(method)
        self.message_port_register_out(pmt.intern(CONTROL))

    def set_method(self, method: str) -> None:
        """Change the estimator, from the next frame on."""
        self._estimate = FrameEstimator(self._plan, method)

    def finish(self) -> None:
        self._watch.finish()

    def process(self, inputs: Streams, outputs: Streams) -> int:
        soundings = self._gather(inputs[0])
        self.consume(0, len(inputs[0]))
        for samples, notes in soundings:
            if self._live and samples is not soundings[-1][0] and "reason" not in notes:
                notes["reason"] = _DROPPED
                self.dropped_frames += 1
            self._publish(samples, notes)
        return 0

    def _gather(self, samples: np.ndarray) -> list[tuple[np.ndarray, dict[str, Any]]]:
        """Return the soundings that these samples complete, each with its notes."""
        plan, soundings = self._plan, []
        for start, stop, marks in self.segments(len(samples)):
            self._watch.see(stop - start, marks)
            if tags.FRAME in marks:
                if self._filled < len(self._samples):
                    soundings.append(
                        (self._samples, self._notes | {"reason": "samples are missing"})
                    )
                self._samples = np.empty(plan.blocks * plan.n_w * plan.n_x, np.complex64)
                self._filled, self._notes = 0, {"frame": pmt.to_long(marks[tags.FRAME])}
            if tags.NOTES in marks:
                self._notes |= pmt.to_python(marks[tags.NOTES]) or {}
            piece = samples[start:stop][: len(self._samples) - self._filled]
            self._samples[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if len(piece) and self._filled == len(self._samples):
                soundings.append((self._samples, self._notes))
        return soundings

    def _publish(self, samples: np.ndarray, notes: dict[str, Any]) -> None:
        fields = self._estimate(samples, notes)
        if self._live:
            fields["dropped_frames"] = self.dropped_frames
        self.message_port_pub(pmt.intern(CONTROL), make_pdu(fields, fields["control"]))
        if self._on_result:
            self._on_result(fields)
