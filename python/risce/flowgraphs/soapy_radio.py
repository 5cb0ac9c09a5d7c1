# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and tunes the blocks of gr-soapy, whose module each function is given."""

import re
from typing import Any

from gnuradio import gr
from gnuradio.filter import firdes, interp_fir_filter_ccf

from ..errors import InputError
from .tuning import PLUTO_BAND, Tuning, check_port, check_reached, check_within

_RECEIVE_STREAM_ARGUMENTS = {
    # In bytes. An RTL-SDR's own 262,144 hold each burst back for up to 131 ms at 1 MS/s.
    "rtlsdr": "bufflen=16384",
    # Otherwise the phase between two channels changes with each start, and no calibration holds.
    "lime": "alignPhase=true",
}
# A LimeSDR-USB starts on the ports for low frequencies. Those for high ones begin at 2 GHz.
_LIME_HIGH_PORTS, _LIME_HIGH_BAND_HZ = {"LNAL": "LNAH", "BAND1": "BAND2"}, 2e9
# A HackRF keeps four buffers of 131,072 samples on their way out, which at 1 MS/s delay each burst
# by half a second. This is the least rate that its makers recommend.
_HACKRF_LEAST_RATE_HZ = 8e6
# Of the interpolator, as shares of the sample rate. The signal ends at about 0.3, and its first
# image begins at 0.7.
_CUTOFF, _TRANSITION = 0.5, 0.3


def open_pair(
    soapy: Any, rx_device: str, tx_device: str, rx: Tuning, tx: Tuning, chains: int
) -> tuple[Any, Any]:
    """Return the source and the sink."""
    _refuse_what_cannot_work(rx_device, tx_device, chains)
    rx_driver, tx_driver = _driver(rx_device), _driver(tx_device)

    def make(block: Any, device: str, channels: int, stream_arguments: str = "") -> Any:
        return block(device, "fc32", channels, "", stream_arguments, [""], [""])

    try:
        source = make(soapy.source, rx_device, chains, _RECEIVE_STREAM_ARGUMENTS.get(rx_driver, ""))
    except ValueError:  # an older module, which lacks the argument
        source = make(soapy.source, rx_device, chains)
    for chain in range(chains):
        if source.has_gain_mode(chain):
            source.set_gain_mode(chain, False)  # automatic gain would undo what the surface does
        _tune(source, chain, rx, rx_driver)

    sink = make(soapy.sink, tx_device, 1)
    factor = _hackrf_interpolation(sink, tx.sample_rate) if tx_driver == "hackrf" else 1
    _tune(sink, 0, tx, tx_driver, factor)
    return source, sink if factor == 1 else _Interpolated(sink, factor)


def _refuse_what_cannot_work(rx_device: str, tx_device: str, chains: int) -> None:
    rx_driver, is_one_device = _driver(rx_device), rx_device == tx_device
    if rx_driver == "hackrf" and is_one_device:
        raise InputError(
            "a hackrf cannot send and receive at once: name two radios, as soapy:RX_ARGS;TX_ARGS"
        )
    if rx_driver == "uhd" and chains > 1:
        raise InputError(
            "a USRP needs a timed start to receive on several channels, which gr-soapy cannot "
            "give it: name the radio as uhd:ARGS, such as uhd:type=b200"
        )
    if rx_driver == _driver(tx_device) == "plutosdr" and not is_one_device:
        raise InputError(
            "SoapySDR's module opens only one Pluto, and would take it for both: name two as "
            "iio:RX_URI;TX_URI, such as 'iio:ip:192.168.2.1;ip:192.168.3.1'"
        )


def _driver(device: str) -> str:
    named = re.search(r"(?:^|,)\s*driver\s*=\s*([^,\s]+)", device)
    return named[1] if named else ""


def _hackrf_interpolation(sink: Any, sample_rate: float) -> int:
    """Return the least factor that gives a rate which suits it, or 1 if there is none."""
    for rate in sorted(each.minimum() for each in sink.get_sample_rate_range(0)):
        factor = round(rate / sample_rate)
        if rate >= _HACKRF_LEAST_RATE_HZ and factor * sample_rate == rate:
            return factor
    return 1


class _Interpolated(gr.hier_block2):
    def __init__(self, sink: Any, factor: int) -> None:
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("risce_radio_sink", stream, gr.io_signature(0, 0, 0))
        taps = firdes.low_pass(factor, factor, _CUTOFF, _TRANSITION)
        self._sink, self._interpolator = sink, interp_fir_filter_ccf(factor, taps)
        self.connect(self, self._interpolator, sink)


def _tune(block: Any, channel: int, tuning: Tuning, driver: str, interpolation: int = 1) -> None:
    if tuning.clock_source and channel == 0:
        block.set_clock_source(tuning.clock_source)
    rate = interpolation * tuning.sample_rate
    block.set_sample_rate(channel, rate)
    check_reached("sample rate", rate, block.get_sample_rate(channel))
    if band := _span(block.get_frequency_range(channel)):
        check_within("frequency", tuning.frequency, band, "Hz")
    block.set_frequency(channel, tuning.frequency)
    why_it_stays = PLUTO_BAND if driver == "plutosdr" else ""
    check_reached("frequency", tuning.frequency, block.get_frequency(channel), why_it_stays)
    _choose_port(block, channel, tuning)
    _set_bandwidth(block, channel, tuning)
    if tuning.gain is not None:
        limits = block.get_gain_range(channel)
        gains = limits.minimum(), limits.maximum()
        block.set_gain(channel, check_within("gain", tuning.gain, gains, "dB"))


def _choose_port(block: Any, channel: int, tuning: Tuning) -> None:
    ports = block.list_antennas(channel)
    if tuning.antenna:
        block.set_antenna(channel, check_port(tuning.antenna, ports))
        return
    # A LimeSDR Mini offers "Auto". It chooses by itself, and its BAND1 is the high band.
    high_port = _LIME_HIGH_PORTS.get(block.get_antenna(channel))
    if high_port and tuning.frequency > _LIME_HIGH_BAND_HZ and "Auto" not in ports:
        block.set_antenna(channel, high_port)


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
