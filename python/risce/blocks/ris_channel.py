# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated block-fading channel through the surface."""

from typing import Any, NamedTuple

import numpy as np
import pmt

from ..errors import InputError, check_count
from ..model.channel import NOISE_STREAM, Channels, complex_normal, noise_power
from ..model.geometric import GeometricChannels
from ..model.limits import MAX_SEED
from ..model.plan import Plan
from ..radio.layout import slot_energy
from .plumbing import tags
from .plumbing.base import Block, Streams, Tags, guarded
from .plumbing.messages import CONTROL

_MAX_SAMPLES_PER_FRAME = 2**62


class _Request(NamedTuple):
    """A pattern from a message that no sample has passed through yet."""

    pattern: np.ndarray
    sounding: Any  # its index as a PMT, or nil


class ris_channel(Block):
    """From the N_BS transmit antennas to the N_MS receive antennas, with noise at each.

    The surface starts with every element in state 0. A PDU on ``control`` sets it to the pattern in
    its payload, unless its dictionary says that it is not ``valid``. If the dictionary has an index
    ``sounding``, the first sample through that pattern is tagged with it.

    Pattern tags set the surface too, and frame tags change the channel. A message that comes during
    a tagged sounding waits for its end.

    Args:
        channels: gives each frame's channel; the default is the paper's, with a line of sight only.
        snr_db: 1/σ² in one slot.
        samples_per_frame: for a stream without frame tags, after how many samples the channel
            becomes the next frame's; 0 is never.
    """

    def __init__(
        self,
        plan: Plan,
        channels: Channels | None = None,
        snr_db: float = -5.0,
        seed: int = 0,
        samples_per_frame: int = 0,
    ) -> None:
        super().__init__("risce_ris_channel", [plan.n_bs], [plan.n_ms])
        self._plan = plan
        self._seed = check_count("seed", seed, 0, MAX_SEED)
        self._period = check_count(
            "samples_per_frame", samples_per_frame, 0, _MAX_SAMPLES_PER_FRAME
        )
        self._channels = GeometricChannels(plan, seed=seed) if channels is None else channels
        self._pattern = np.full(plan.surface.elements, (plan.surface.states or (1,))[0], complex)
        self._matrix: np.ndarray | None = None  # of the channel and the pattern, once needed
        self._request: _Request | None = None
        self._has_frame_tags = self._in_sounding = False
        self.set_snr_db(snr_db)
        self._begin_frame(0)
        self.listen(CONTROL, self.handle_control)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR: from the next frame tag on, or at once if the stream has none."""
        self._next_noise_power = noise_power(snr_db) * slot_energy(self._plan)

    @guarded
    def handle_control(self, pdu: Any) -> None:
        if not pmt.is_pdu(pdu):
            raise InputError("the control message must be a PDU, with a pattern as its payload")
        valid, sounding = (
            pmt.dict_ref(pmt.car(pdu), pmt.intern(key), missing)
            for key, missing in (("valid", pmt.PMT_T), ("sounding", pmt.PMT_NIL))
        )
        if pmt.to_python(valid):
            self._request = _Request(self._checked(pmt.cdr(pdu), "control message"), sounding)

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        sent = inputs[0].reshape(-1, self._plan.n_bs)
        received = outputs[0].reshape(-1, self._plan.n_ms)
        for start, stop, marks in self.segments(count):
            self._follow_tags(marks)
            while start < stop:
                length = 1 if tags.END in marks else self._unchanged_for(stop - start)
                self._apply_request(start)
                received[start : start + length] = self._transmit(sent[start : start + length])
                self._in_sounding &= tags.END not in marks
                start, marks = start + length, {}
        self.consume(0, count)
        return count

    def _follow_tags(self, marks: Tags) -> None:
        if tags.FRAME in marks:
            self._has_frame_tags = True
            self._begin_frame(pmt.to_long(marks[tags.FRAME]))
        if tags.BLOCK in marks or tags.DATA in marks:
            self._in_sounding = tags.BLOCK in marks
        if tags.PATTERN in marks:
            self._set_pattern(self._checked(marks[tags.PATTERN], f"{tags.PATTERN} tag"))
            if not self._in_sounding:
                self._request = None  # the tag is the later word
        elif tags.BLOCK in marks:
            raise InputError("a frame came with no pattern tag: put the phase sequencer before it")

    def _unchanged_for(self, count: int) -> int:
        """Follow a stream that has no frame tags; return how many samples are in this frame."""
        if self._has_frame_tags:
            return count
        self._noise_power = self._next_noise_power
        if not self._period:
            return count
        if self._samples_in_frame >= self._period:
            self._begin_frame(self._frame + 1)
        return min(count, self._period - self._samples_in_frame)

    def _apply_request(self, position: int) -> None:
        if self._request is None or self._in_sounding:
            return
        request, self._request = self._request, None
        self._set_pattern(request.pattern)
        if not pmt.is_null(request.sounding):
            self.tag(position, tags.SOUNDING, request.sounding)

    def _transmit(self, sent: np.ndarray) -> np.ndarray:
        if self._matrix is None:
            self._matrix = self._channel.matrix(self._pattern)
        self._samples_in_frame += len(sent)
        arriving = sent @ self._matrix.T
        return arriving + complex_normal(self._rng, arriving.shape, self._noise_power)

    def _checked(self, vector: Any, carrier: str) -> np.ndarray:
        surface = self._plan.surface
        if not pmt.is_c32vector(vector):
            raise InputError(f"the pattern in a {carrier} must be a c32 vector of coefficients")
        pattern = np.array(pmt.c32vector_elements(vector), complex)
        if len(pattern) != surface.elements:
            raise InputError(
                f"the pattern in a {carrier} has the length {len(pattern)}, but the surface has "
                f"{surface.elements} elements ({surface.rows} × {surface.columns})"
            )
        if not np.isfinite(pattern).all():
            raise InputError(f"the pattern in a {carrier} holds NaN or infinite values")
        return pattern

    def _set_pattern(self, pattern: np.ndarray) -> None:
        self._pattern, self._matrix = pattern, None

    def _begin_frame(self, frame: int) -> None:
        self._frame, self._samples_in_frame = frame, 0
        self._channel = self._channels(frame)
        self._channel.check_fits(self._plan)
        self._matrix = None
        self._noise_power = self._next_noise_power
        self._rng = np.random.default_rng([self._seed, frame, NOISE_STREAM])
