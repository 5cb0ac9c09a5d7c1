# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and tunes the blocks of gr-soapy, whose module each function is given."""

import re
from typing import Any

from ..errors import InputError
from .tuning import Tuning, check_port, check_reached, check_within

# In bytes. An RTL-SDR's own 262,144 hold each burst back for up to 131 ms at 1 MS/s.
_RECEIVE_STREAM_ARGUMENTS = {"rtlsdr": "bufflen=16384"}
_HALF_DUPLEX = ("hackrf",)
_LIME_LOW_BAND_HZ = 2e9  # where its input LNAL, on which it starts, ends


def open_pair(
    soapy: Any, rx_device: str, tx_device: str, rx: Tuning, tx: Tuning, chains: int
) -> tuple[Any, Any, int]:
    """Return the source, the sink, and how many channels the sink has."""
    is_one_device = rx_device == tx_device
    if is_one_device and _driver(rx_device) in _HALF_DUPLEX:
        raise InputError(
            f"a {_driver(rx_device)} cannot send and receive at once: "
            "name two radios, as soapy:RX_ARGS;TX_ARGS"
        )

    def make(block: Any, device: str, channels: int, stream_arguments: str = "") -> Any:
        return block(device, "fc32", channels, "", stream_arguments, [""], [""])

    try:
        stream_arguments = _RECEIVE_STREAM_ARGUMENTS.get(_driver(rx_device), "")
        source = make(soapy.source, rx_device, chains, stream_arguments)
    except ValueError:  # an older module, which lacks the argument
        source = make(soapy.source, rx_device, chains)
    for chain in range(chains):
        if source.has_gain_mode(chain):
            source.set_gain_mode(chain, False)  # automatic gain would undo what the surface does
    _tune(source, rx, chains)

    # A B210 refuses two channels one way and one the other, and gr-soapy cannot name the model.
    tx_channels = 2 if is_one_device and chains == 2 else 1
    try:
        sink = make(soapy.sink, tx_device, tx_channels)
    except ValueError:  # it has only one
        sink, tx_channels = make(soapy.sink, tx_device, 1), 1
    _tune(sink, tx, tx_channels)
    if tx_channels == 2:
        sink.set_gain(1, sink.get_gain_range(1).minimum())
    return source, sink, tx_channels


def _driver(device: str) -> str:
    named = re.search(r"(?:^|,)\s*driver\s*=\s*([^,\s]+)", device)
    return named[1] if named else ""


def _tune(block: Any, tuning: Tuning, channels: int) -> None:
    if tuning.clock_source:
        block.set_clock_source(tuning.clock_source)
    for channel in range(channels):
        block.set_sample_rate(channel, tuning.sample_rate)
        check_reached("sample rate", tuning.sample_rate, block.get_sample_rate(channel))
        if band := _span(block.get_frequency_range(channel)):
            check_within("frequency", tuning.frequency, band, "Hz")
        block.set_frequency(channel, tuning.frequency)
        check_reached("frequency", tuning.frequency, block.get_frequency(channel))
        _choose_port(block, channel, tuning)
        _set_bandwidth(block, channel, tuning)
        if tuning.gain is not None:
            limits = block.get_gain_range(channel)
            gains = limits.minimum(), limits.maximum()
            block.set_gain(channel, check_within("gain", tuning.gain, gains, "dB"))


def _choose_port(block: Any, channel: int, tuning: Tuning) -> None:
    if tuning.antenna:
        block.set_antenna(channel, check_port(tuning.antenna, block.list_antennas(channel)))
    elif block.get_antenna(channel) == "LNAL" and tuning.frequency > _LIME_LOW_BAND_HZ:
        block.set_antenna(channel, "LNAH")


def _set_bandwidth(block: Any, channel: int, tuning: Tuning) -> None:
    """A device's own filter may be narrower than the signal, so the default is the sample rate."""
    if not (span := _span(block.get_bandwidth_range(channel))):
        if tuning.bandwidth is not None:
            raise InputError("this radio has no bandwidth to set")
    elif tuning.bandwidth is None:
        block.set_bandwidth(channel, min(max(tuning.sample_rate, span[0]), span[1]))
    else:
        block.set_bandwidth(channel, check_within("bandwidth", tuning.bandwidth, span, "Hz"))


def _span(ranges: list[Any]) -> tuple[float, float] | None:
    """Return the least and the most of SoapySDR's ranges, or None if there are none."""
    if not ranges:
        return None
    return min(each.minimum() for each in ranges), max(each.maximum() for each in ranges)
