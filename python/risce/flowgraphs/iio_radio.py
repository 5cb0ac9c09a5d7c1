# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and tunes the blocks of gr-iio for ADALM-Plutos, whose module each function is given.

Those blocks only log a setting that the device refuses, and have no way to ask for one. So each is
read back through gr-iio's attribute source.
"""

import atexit
import ctypes
import math
from contextlib import suppress
from typing import Any

from gnuradio import blocks, gr

from ..errors import BenchError, InputError
from .tuning import PLUTO_BAND, Tuning, check_reached, check_within

_TRANSCEIVER = "ad9361-phy"
_RECEIVE_STREAM, _TRANSMIT_STREAM = "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_RATES_HZ = (65_105, 61.44e6)  # as gr-iio's own block descriptions have them
_MOST_CHAINS = 2  # on revision C and later, once the firmware is set to 2r2t
_MOST_TX_GAIN_DB = 89  # stands for no attenuation, as it does in the Soapy module
_GAIN_STEP_DB = 1.0
# Samples move in whole buffers, of which the device holds four. Longer ones delay each burst, and
# shorter ones leave a busy host no slack.
_BUFFER_SECONDS, _LEAST_BUFFER = 0.008, 1024


def open_pair(
    iio: Any, rx_uri: str, tx_uri: str, rx: Tuning, tx: Tuning, chains: int
) -> tuple[Any, Any]:
    """Return the source and the sink."""
    _refuse_what_it_lacks(rx, tx, chains)
    _send_c_output_to_standard_error()
    buffer = max(_LEAST_BUFFER, 2 ** math.ceil(math.log2(_BUFFER_SECONDS * rx.sample_rate)))
    i_and_q = [True, True]

    source = iio.fmcomms2_source_fc32(rx_uri, i_and_q * chains, buffer)
    atexit.register(source.stop)  # or, if no flowgraph has run, its destructor waits for ever
    _tune(source, rx)
    _check_tuning(iio, rx_uri, rx, transmits=False)
    for chain in range(chains):
        # Automatic gain would undo what the surface does. gr-iio writes the mode that it was
        # given the time before, so it is told twice.
        source.set_gain_mode(chain, "manual")
        source.set_gain_mode(chain, "manual")
        if rx.gain is not None:
            source.set_gain(chain, rx.gain)
            _check_receive_gain(iio, rx_uri, chain, rx.gain)

    sink = iio.fmcomms2_sink_fc32(tx_uri, i_and_q, buffer, False)
    _tune(sink, tx)
    _check_tuning(iio, tx_uri, tx, transmits=True)
    if tx.gain is not None:
        sink.set_attenuation(0, _MOST_TX_GAIN_DB - tx.gain)
    return source, sink


def _refuse_what_it_lacks(rx: Tuning, tx: Tuning, chains: int) -> None:
    if rx.antenna or tx.antenna or rx.clock_source or rx.bandwidth is not None:
        raise InputError(
            "gr-iio cannot choose a Pluto's antenna port, clock source or receive bandwidth: "
            "leave those options out"
        )
    if chains > _MOST_CHAINS:
        raise InputError(f"a Pluto has at most {_MOST_CHAINS} receive channels, not {chains}")
    check_within("sample rate", rx.sample_rate, _RATES_HZ, "Hz")
    if tx.gain is not None:
        check_within("gain", tx.gain, (0, _MOST_TX_GAIN_DB), "dB")


def _send_c_output_to_standard_error() -> None:
    """gr-iio prints a bare O or U at an overflow or an underrun, which would spoil ``--json``."""
    libc = ctypes.CDLL(None)
    with suppress(ValueError):  # a C library whose streams have other names
        out, error = (ctypes.c_void_p.in_dll(libc, name) for name in ("stdout", "stderr"))
        out.value = error.value


def _tune(block: Any, tuning: Tuning) -> None:
    block.set_frequency(tuning.frequency)
    block.set_samplerate(round(tuning.sample_rate))
    block.set_filter_params("Auto", "", 0.0, 0.0)  # rates below 2.1 MS/s need the FIR filter


def _check_tuning(iio: Any, uri: str, tuning: Tuning, transmits: bool) -> None:
    oscillator = "altvoltage1" if transmits else "altvoltage0"
    frequency = _read(iio, uri, _TRANSCEIVER, oscillator, "frequency", is_output=True)
    check_reached("frequency", tuning.frequency, frequency, PLUTO_BAND)
    stream = _TRANSMIT_STREAM if transmits else _RECEIVE_STREAM
    rate = _read(iio, uri, stream, "voltage0", "sampling_frequency", is_output=transmits)
    check_reached("sample rate", tuning.sample_rate, rate)


def _check_receive_gain(iio: Any, uri: str, chain: int, wanted: float) -> None:
    gain = _read(iio, uri, _TRANSCEIVER, f"voltage{chain}", "hardwaregain", is_output=False)
    if abs(gain - wanted) > _GAIN_STEP_DB:
        raise InputError(
            f"the radio refused a receive gain of {wanted:g} dB at this frequency, "
            f"and stays at {gain:g} dB"
        )


def _read(iio: Any, uri: str, device: str, channel: str, attribute: str, is_output: bool) -> float:
    at_once, one_value, no_register = 0, 1, 0
    kind = (iio.data_type_t.FLOAT, iio.attr_type_t.CHANNEL, is_output, no_register)
    reader = iio.attr_source(uri, device, channel, attribute, at_once, one_value, *kind)
    top, values = gr.top_block("risce_pluto_setting"), blocks.vector_sink_f()
    top.connect(reader, blocks.head(gr.sizeof_float, 1), values)
    top.run()
    if not values.data():
        raise BenchError(f"the radio {uri} does not tell its {attribute}")
    return float(values.data()[0])
