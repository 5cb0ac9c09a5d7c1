# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and tune a radio."""

import argparse
from typing import Any

from ..errors import InputError

# Each with its type, its placeholder and its help. ``open_radio`` takes them by the same names.
_SETTINGS: dict[str, tuple[type, str, str]] = {
    "tx_gain": (float, "DB", "the transmitter's gain (the device's own)"),
    "rx_gain": (float, "DB", "the receiver's gain (the device's own)"),
    "tx_antenna": (str, "PORT", "the port to send from, such as TX/RX (the device's own)"),
    "rx_antenna": (str, "PORT", "the port to receive on, such as RX2 or LNAH (the device's own)"),
    "bandwidth": (
        float,
        "HZ",
        "the width of the analogue filters (SoapySDR: the sample rate; UHD: the device's own)",
    ),
    "clock_source": (str, "NAME", "the frequency reference, such as external (the device's own)"),
}


def add_radio(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add(
        "--radio",
        metavar="SPEC",
        help="the radio to use: uhd:ARGS, soapy:ARGS, iio:URI for an ADALM-Pluto, "
        "or zmq:RX_ADDRESS,TX_ADDRESS; no default",
    )
    add(
        "--sample-rate",
        type=float,
        default=1e6,
        metavar="HZ",
        help="samples a second; the signal is a little over half as wide (%(default)g)",
    )
    for name, (kind, placeholder, purpose) in _SETTINGS.items():
        add(f"--{name.replace('_', '-')}", type=kind, metavar=placeholder, help=purpose)
    add(
        "--chains",
        type=int,
        default=1,
        metavar="N",
        help="receive antennas, each on its own channel (%(default)s)",
    )


def chosen_radio(args: argparse.Namespace, spec: str, frequency: float | None, chains: int) -> Any:
    from ..flowgraphs.radios import open_radio

    if frequency is None and not spec.strip().lower().startswith("zmq"):
        raise InputError("give the carrier frequency, with --frequency")
    settings = {name: getattr(args, name) for name in _SETTINGS}
    return open_radio(spec, args.sample_rate, frequency or 0, chains=chains, **settings)
