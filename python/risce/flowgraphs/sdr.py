# SPDX-License-Identifier: GPL-3.0-or-later
"""Make and tune the blocks of gr-uhd and gr-soapy, whose module each function is given.

Both libraries settle for the nearest setting, or ignore one that is out of range, with no more than
a line in their log. So each setting is checked here.
"""

import time
from typing import Any, NamedTuple

from ..blocks.plumbing.tags import BURST as BURST_TAG
from ..errors import BenchError, InputError

_TOLERANCE = 1e-5  # of a rate or frequency: within what the receiver bears as clock error
_LOCK_SECONDS = 2.0
_TUNING_LEAD_SECONDS = 0.1


class Tuning(NamedTuple):
    sample_rate: float
    frequency: float
    gain: float | None
    clock_source: str | None


def uhd_source(uhd: Any, device: str, tuning: Tuning, chains: int) -> Any:
    """With several chains, the block itself starts them at one timed instant."""
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(chains)))
    return _tune_uhd(uhd, uhd.usrp_source(device, stream), tuning, chains)


def uhd_sink(uhd: Any, device: str, tuning: Tuning, bursts: bool) -> Any:
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    return _tune_uhd(uhd, uhd.usrp_sink(device, stream, BURST_TAG if bursts else ""), tuning, 1)


def soapy_source(soapy: Any, device: str, tuning: Tuning, chains: int) -> Any:
    source = soapy.source(device, "fc32", chains, "", "", [""], [""])
    for chain in range(chains):
        if source.has_gain_mode(chain):
            source.set_gain_mode(chain, False)  # automatic gain would undo what the surface does
    return _tune_soapy(source, tuning, chains)


def soapy_sink(soapy: Any, device: str, tuning: Tuning, bursts: bool) -> Any:
    sink = soapy.sink(device, "fc32", 1, "", "", [""], [""])
    if bursts:
        sink.set_length_tag_name(BURST_TAG)
    return _tune_soapy(sink, tuning, 1)


def _tune_uhd(uhd: Any, usrp: Any, tuning: Tuning, chains: int) -> Any:
    boards = range(usrp.get_num_mboards())
    if tuning.clock_source:
        for board in boards:
            usrp.set_clock_source(tuning.clock_source, board)
            if tuning.clock_source != "internal":
                _await_reference(usrp, board, tuning.clock_source)
    usrp.set_samp_rate(tuning.sample_rate)
    _check_reached("sample rate", tuning.sample_rate, usrp.get_samp_rate())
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
        _check_reached("frequency", tuning.frequency, usrp.get_center_freq(chain))
        if tuning.gain is not None:
            span = usrp.get_gain_range(chain)
            usrp.set_gain(_within(tuning.gain, span.start(), span.stop()), chain)
    return usrp


def _await_reference(usrp: Any, board: int, source: str) -> None:
    if "ref_locked" not in usrp.get_mboard_sensor_names(board):
        return
    deadline = time.monotonic() + _LOCK_SECONDS
    while not usrp.get_mboard_sensor("ref_locked", board).to_bool():
        if time.monotonic() > deadline:
            raise BenchError(f"the radio does not lock to its {source} clock: is it connected?")
        time.sleep(0.05)


def _tune_soapy(block: Any, tuning: Tuning, chains: int) -> Any:
    if tuning.clock_source:
        block.set_clock_source(tuning.clock_source)
    for chain in range(chains):
        block.set_sample_rate(chain, tuning.sample_rate)
        _check_reached("sample rate", tuning.sample_rate, block.get_sample_rate(chain))
        block.set_frequency(chain, tuning.frequency)
        _check_reached("frequency", tuning.frequency, block.get_frequency(chain))
        if tuning.gain is not None:
            span = block.get_gain_range(chain)
            block.set_gain(chain, _within(tuning.gain, span.minimum(), span.maximum()))
    return block


def _check_reached(name: str, wanted: float, reached: float) -> None:
    if abs(reached - wanted) > _TOLERANCE * wanted:
        raise InputError(
            f"the radio cannot use a {name} of {wanted:.9g} Hz: its nearest is {reached:.9g} Hz"
        )


def _within(gain: float, least: float, most: float) -> float:
    if not least <= gain <= most:
        raise InputError(f"the radio's gain must be from {least:g} to {most:g} dB, not {gain:g}")
    return gain
