# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and tune a radio."""

import argparse
from typing import Any

from ..errors import InputError


def add_radio(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add(
        "--radio",
        metavar="SPEC",
        help="uhd:ARGS, soapy:ARGS or zmq:RX_ADDRESS,TX_ADDRESS; no default",
    )
    add("--sample-rate", type=float, default=1e6, metavar="HZ", help="(%(default)g)")
    add("--tx-gain", type=float, metavar="DB", help="(the device's own)")
    add("--rx-gain", type=float, metavar="DB", help="(the device's own)")
    add("--clock-source", metavar="NAME", help="such as external (the device's own)")
    add(
        "--chains",
        type=int,
        default=1,
        metavar="N",
        help="receive antennas, each on its own channel (1)",
    )


def chosen_radio(
    args: argparse.Namespace, spec: str, frequency: float | None, chains: int, bursts: bool
) -> Any:
    from ..flowgraphs.radios import open_radio

    if frequency is None and not spec.strip().lower().startswith("zmq"):
        raise InputError("give the carrier frequency, with --frequency")
    gains = {"tx_gain": args.tx_gain, "rx_gain": args.rx_gain}
    return open_radio(
        spec,
        args.sample_rate,
        frequency or 0,
        chains=chains,
        clock_source=args.clock_source,
        bursts=bursts,
        **gains,
    )
