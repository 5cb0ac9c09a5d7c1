# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's OFDM receiver, with its channel estimates brought out."""

from collections.abc import Sequence
from typing import Any

from gnuradio import digital, gr

from ..errors import InputError, check_count
from .plumbing import tags
from .plumbing.base import Block, Streams, stream_signature
from .plumbing.measurements import MEASUREMENT
from .plumbing.message_parts import SOUNDING
from .plumbing.ownership import HierBlock

_HEADER_PORT = "header_data"
_HEADER_SYMBOLS = 2  # at the least: a sync word and the header
_SETTLING_SYMBOLS = 5  # two sync words, the header, the synchroniser's delay and a margin
_MAX_FFT = 2**16


class ofdm_receiver(HierBlock):
    """``digital.ofdm_rx`` itself, whose header parser also publishes on ``measurement``.

    That is a dictionary for each packet, with the channel at each of the ``fft_len`` carriers, from
    the lowest up, as ``ofdm_sync_chan_taps``; or false for a broken header. After a RIS Channel it
    also has the ``sounding`` that the preamble passed through.

    The arguments are those of ``digital.ofdm_rx``; None leaves its default.
    """

    def __init__(
        self,
        fft_len: int = 64,
        cp_len: int = 16,
        packet_length_tag_key: str = "packet_length",
        bps_header: int = 1,
        bps_payload: int = 1,
        occupied_carriers: Sequence[Sequence[int]] | None = None,
        pilot_carriers: Sequence[Sequence[int]] | None = None,
        pilot_symbols: Sequence[Sequence[complex]] | None = None,
        sync_word1: Sequence[complex] | None = None,
        sync_word2: Sequence[complex] | None = None,
        scramble_bits: bool = False,
    ) -> None:
        given = {k: v for k, v in locals().items() if k != "self" and v is not None}
        symbol = check_count("fft_len", fft_len, 2, _MAX_FFT)
        symbol += check_count("cp_len", cp_len, 1, fft_len - 1)
        for name in ("bps_header", "bps_payload"):
            check_count(name, given.get(name), 1, 3)  # the stock block would end the program
        gr.hier_block2.__init__(
            self, "risce_ofdm_receiver", stream_signature(1), gr.io_signature(1, 1, gr.sizeof_char)
        )
        try:
            self._stock = _OpenedReceiver(**given)
        except (ValueError, TypeError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"the OFDM receiver refuses its parameters: {cause}") from error
        self._labeller = _SoundingLabeller(_SETTLING_SYMBOLS * symbol, _HEADER_SYMBOLS * symbol)
        self.connect(self, self._labeller, self._stock, self)
        self.message_port_register_hier_out(MEASUREMENT)
        self.msg_connect(self._stock, MEASUREMENT, self, MEASUREMENT)


class _OpenedReceiver(HierBlock, digital.ofdm_rx):
    """The stock block keeps no reference to its header parser, so it is caught as it is wired."""

    def msg_connect(self, source: Any, port: str, *destination: Any) -> None:
        super().msg_connect(source, port, *destination)
        if port == _HEADER_PORT:
            self.message_port_register_hier_out(MEASUREMENT)
            super().msg_connect(source, port, self, MEASUREMENT)


class _SoundingLabeller(Block):
    """Repeats the latest sounding's number as a tag, so that every header has it.

    The stock receiver drops the tags between packets, and lists those of a header in its message.

    Args:
        settling: samples without a label after a switch, so that a header which spans it has none
            but the old one.
    """

    def __init__(self, settling: int, spacing: int) -> None:
        super().__init__("risce_sounding_labeller", [1], [1])
        self._settling, self._spacing = settling, spacing
        self._sounding: Any = None
        self._next_label = 0  # an offset in the stream

    def process(self, inputs: Streams, outputs: Streams) -> int:
        count, first = min(len(inputs[0]), len(outputs[0])), self.nitems_read(0)
        for start, stop, marks in self.segments(count):
            if tags.SOUNDING in marks:
                self._sounding = marks[tags.SOUNDING]
                self._next_label = first + start + self._settling
            while self._sounding is not None and self._next_label < first + stop:
                self.tag(max(self._next_label - first, 0), SOUNDING, self._sounding)
                self._next_label += self._spacing
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count
