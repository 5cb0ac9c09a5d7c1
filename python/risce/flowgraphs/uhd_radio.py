# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and tunes the blocks of gr-uhd, whose module each function is given."""

import time
from typing import Any

from gnuradio import blocks, gr

from ..errors import BenchError
from .tuning import Tuning, check_port, check_reached, check_within, is_reached

_LOCK_SECONDS = 2.0
_TUNING_LEAD_SECONDS = 0.1


def open_pair(
    uhd: Any, rx_device: str, tx_device: str, rx: Tuning, tx: Tuning, chains: int
) -> tuple[Any, Any]:
    """Return the source, and a sink with one input.

    With several chains, the source itself starts them at one timed instant.
    """

    def stream(channels: int) -> Any:
        return uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))

    source = uhd.usrp_source(rx_device, stream(chains))
    _tune(uhd, source, rx, chains)
    # The B200 series refuses two channels one way and one the other.
    is_paired = chains == 2 and source.get_usrp_info(0).get("mboard_id", "").startswith("B2")
    tx_channels = 2 if is_paired and rx_device == tx_device else 1
    sink = uhd.usrp_sink(tx_device, stream(tx_channels), "")
    _tune(uhd, sink, tx, 1)  # a second channel shares the first's oscillator, and sends zeros
    _tune_without_digital_oscillator(uhd, sink, tx.frequency)
    return source, sink if tx_channels == 1 else _SecondChannelSilent(sink)


class _SecondChannelSilent(gr.hier_block2):
    def __init__(self, sink: Any) -> None:
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("risce_radio_sink", stream, gr.io_signature(0, 0, 0))
        self._sink, self._split = sink, blocks.multiply_matrix_cc([[1], [0]])
        self.connect(self, self._split)
        for channel in range(2):
            self.connect((self._split, channel), (sink, channel))


def _tune_without_digital_oscillator(uhd: Any, sink: Any, frequency: float) -> None:
    """That oscillator can restart at an underrun, and turn the phase.

    Without it, what the synthesiser misses by is a steady carrier offset, which the receiver finds.
    """
    manual = uhd.tune_request.POLICY_MANUAL
    sink.set_center_freq(uhd.tune_request(frequency, dsp_freq=0.0, dsp_freq_policy=manual), 0)
    if not is_reached(frequency, sink.get_center_freq(0)):
        sink.set_center_freq(frequency, 0)


def _tune(uhd: Any, usrp: Any, tuning: Tuning, chains: int) -> None:
    boards = range(usrp.get_num_mboards())
    if tuning.clock_source:
        for board in boards:
            usrp.set_clock_source(tuning.clock_source, board)
            if tuning.clock_source != "internal":
                _await_reference(usrp, board, tuning.clock_source)
    usrp.set_samp_rate(tuning.sample_rate)
    check_reached("sample rate", tuning.sample_rate, usrp.get_samp_rate())
    if chains > 1 and len(boards) > 1:  # a timed start needs one time on all boards
        for board in boards:
            usrp.set_time_source("gpsdo" if tuning.clock_source == "gpsdo" else "external", board)
        usrp.set_time_unknown_pps(uhd.time_spec(0.0))

    if chains > 1:  # tuned at one instant, the chains' phases repeat where the hardware allows
        instant = usrp.get_time_now() + uhd.time_spec(_TUNING_LEAD_SECONDS)
        usrp.set_command_time(instant, uhd.ALL_MBOARDS)
    for chain in range(chains):
        usrp.set_center_freq(tuning.frequency, chain)
    if chains > 1:
        usrp.clear_command_time(uhd.ALL_MBOARDS)
        time.sleep(_TUNING_LEAD_SECONDS)

    for chain in range(chains):
        check_reached("frequency", tuning.frequency, usrp.get_center_freq(chain))
        if tuning.antenna:
            usrp.set_antenna(check_port(tuning.antenna, usrp.get_antennas(chain)), chain)
        if tuning.bandwidth is not None:
            span = usrp.get_bandwidth_range(chain)
            check_within("bandwidth", tuning.bandwidth, (span.start(), span.stop()), "Hz")
            usrp.set_bandwidth(tuning.bandwidth, chain)
        if tuning.gain is not None:
            span = usrp.get_gain_range(chain)
            usrp.set_gain(
                check_within("gain", tuning.gain, (span.start(), span.stop()), "dB"), chain
            )


def _await_reference(usrp: Any, board: int, source: str) -> None:
    if "ref_locked" not in usrp.get_mboard_sensor_names(board):
        return
    deadline = time.monotonic() + _LOCK_SECONDS
    while not usrp.get_mboard_sensor("ref_locked", board).to_bool():
        if time.monotonic() > deadline:
            raise BenchError(f"the radio does not lock to its {source} clock: is it connected?")
        time.sleep(0.05)
