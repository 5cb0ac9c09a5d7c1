# SPDX-License-Identifier: GPL-3.0-or-later
"""Open the radio that a user names, through GNU Radio's own blocks."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from gnuradio import blocks, gr

from ..errors import BenchError, InputError, check_count, check_number
from ..model.limits import MAX_BEAMS
from . import iio_radio, soapy_radio, uhd_radio
from .tuning import Tuning

_FORMS = "uhd:ARGS, soapy:ARGS, iio:URI or zmq:RX_ADDRESS,TX_ADDRESS"
_SIGNAL_WIDTH = 0.5  # of the sample rate
_ZMQ_ADDRESS = re.compile(r"tcp://\S+:\d+|ipc://\S+")
_ZMQ_TIMEOUT_MS = 50  # the longest that a ZeroMQ block keeps a stopping flowgraph waiting
_ZMQ_UNSENT_MESSAGES = 32
# Without one of these and a value, the library would search and take the first device it found.
_NAMING_KEYS = {
    "uhd": ("serial=", "addr=", "addr0=", "name=", "resource=", "type="),
    "soapy": ("driver=",),
    "iio": ("ip:", "usb:"),
}
_OPEN_PAIR = {
    "uhd": uhd_radio.open_pair,
    "soapy": soapy_radio.open_pair,
    "iio": iio_radio.open_pair,
}


@dataclass(frozen=True)
class Radio:
    """Two blocks to connect. Keep this object for as long as the flowgraph runs.

    Attributes:
        transmit: takes one stream of complex samples, whose full scale is 1.
        receive: gives one stream of complex vectors, with an entry for each chain.
        continuous: the transmitter must be given a stream without pauses.

    UHD and Soapy tag ``rx_rate``, ``rx_freq`` and, if the device has a clock, ``rx_time``: at the
    start, after an overflow and after a retune. A LimeSDR, a Pluto and ZeroMQ lose samples without
    a mark. A dead receiver need not end its stream: keep a time-out, and stop the flowgraph.
    """

    transmit: Any
    receive: Any
    continuous: bool = False


def open_radio(
    spec: str,
    sample_rate: float,
    frequency: float,
    *,
    tx_gain: float | None = None,
    rx_gain: float | None = None,
    tx_antenna: str | None = None,
    rx_antenna: str | None = None,
    bandwidth: float | None = None,
    chains: int = 1,
    clock_source: str | None = None,
) -> Radio:
    """Open and tune a radio. Raises ``InputError``, or ``BenchError`` if the device fails.

    Args:
        spec: ``uhd:ARGS``, ``soapy:ARGS`` or, for a Pluto, ``iio:URI``; two devices are named as
            ``RX;TX``. Or ``zmq:RX_ADDRESS,TX_ADDRESS``, which connects a PULL source to the first
            address, binds a PUSH sink to the second, and leaves all tuning to the other program.
        sample_rate, frequency: in Hz. A device that cannot reach them is refused.
        tx_gain, rx_gain: in dB; None leaves the device's own.
        tx_antenna, rx_antenna: the ports, by the device's names for them.
        bandwidth: of the analogue filters, in Hz. None is the sample rate with Soapy, and the
            device's own otherwise.
        chains: the receiver's channels, from the first on.
        clock_source: the frequency reference, such as "external"; None leaves the device's own.
    """
    kind, _, arguments = spec.strip().partition(":")
    kind = kind.lower()
    if kind not in ("zmq", *_OPEN_PAIR):
        raise InputError(f"the radio must be {_FORMS}, not {spec!r}")
    check_count("the number of receive chains", chains, 1, MAX_BEAMS)
    check_number("the sample rate", sample_rate, 1, 1e10)
    check_number("the frequency", frequency, 0, 1e12)
    for gain in (tx_gain, rx_gain):
        if gain is not None:
            check_number("the radio's gain in dB", gain, -200, 200)
    if bandwidth is not None:
        check_number("the bandwidth", bandwidth, _SIGNAL_WIDTH * sample_rate, 1e10)
    if kind == "zmq":
        return _open_zeromq(arguments, chains)

    rx_device, tx_device = _devices(kind, arguments)
    rx = Tuning(sample_rate, frequency, rx_gain, rx_antenna, bandwidth, clock_source)
    tx = rx._replace(gain=tx_gain, antenna=tx_antenna)
    source, sink = _opening(
        arguments.strip(),
        lambda: _OPEN_PAIR[kind](_import(kind), rx_device, tx_device, rx, tx, chains),
    )
    return Radio(sink, source if chains == 1 else _ChainsAsVector(source, chains), continuous=True)


def _devices(kind: str, arguments: str) -> tuple[str, str]:
    devices = [device.strip() for device in arguments.split(";")]
    keys = _NAMING_KEYS[kind]
    naming = re.compile(rf"(^|,)({'|'.join(keys)})[^,]")
    if len(devices) > 2:
        raise InputError(f"name one device, or two as {kind}:RX_ARGS;TX_ARGS")
    if not all(naming.search("".join(device.split())) for device in devices):
        raise InputError(
            f"there is no default radio: name one after {kind}: with "
            + " or ".join(f"{key}…" for key in keys)
        )
    return devices[0], devices[-1]


def _open_zeromq(arguments: str, chains: int) -> Radio:
    addresses = [address.strip() for address in arguments.split(",")]
    if len(set(addresses)) != 2 or len(addresses) != 2:
        raise InputError("a ZeroMQ radio needs two different addresses: zmq:RX_ADDRESS,TX_ADDRESS")
    for address in addresses:
        if not _ZMQ_ADDRESS.fullmatch(address):
            raise InputError(f"{address!r} is not a ZeroMQ address such as tcp://127.0.0.1:5555")
    zeromq, (rx, tx), size = _import("zeromq"), addresses, gr.sizeof_gr_complex
    source = _opening(rx, lambda: zeromq.pull_source(size, chains, rx, _ZMQ_TIMEOUT_MS, False))
    sink = _opening(
        tx, lambda: zeromq.push_sink(size, 1, tx, _ZMQ_TIMEOUT_MS, False, _ZMQ_UNSENT_MESSAGES)
    )
    return Radio(sink, source)


def _import(name: str) -> Any:
    try:
        return import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise BenchError(f"this GNU Radio has no working gr-{name}: {error}") from error


def _opening(device: str, make: Callable[[], Any]) -> Any:
    try:
        return make()
    except (InputError, BenchError):
        raise
    except (RuntimeError, ValueError, LookupError) as error:  # as pybind11 translates them
        cause = " ".join(str(error).split())
        raise BenchError(f"the radio {device} cannot be opened: {cause}") from error


class _ChainsAsVector(gr.hier_block2):
    def __init__(self, source: Any, chains: int) -> None:
        output = gr.io_signature(1, 1, chains * gr.sizeof_gr_complex)
        super().__init__("risce_radio_source", gr.io_signature(0, 0, 0), output)
        self._source = source
        self._join = blocks.streams_to_vector(gr.sizeof_gr_complex, chains)
        for chain in range(chains):
            self.connect((source, chain), (self._join, chain))
        self.connect(self._join, self)
