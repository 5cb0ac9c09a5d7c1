# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several commands share, defined once."""

import argparse
from importlib import import_module
from typing import Any

from ..errors import InputError
from ..estimator import DEFAULT_METHOD, METHODS
from ..io.surface_file import load_surface
from ..model.surface import Surface


def add_method(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method", choices=METHODS, default=DEFAULT_METHOD, help="the estimator (%(default)s)"
    )


def add_surface(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--surface",
        metavar="NAME|FILE",
        help="a preset (opensourceris) or a YAML file (the paper's line of free phases)",
    )
    parser.add_argument(
        "--frequency", type=float, metavar="HZ", help="the carrier (5.53e9 for opensourceris)"
    )


def chosen_surface(args: argparse.Namespace) -> Surface | None:
    """Return the surface that was asked for, or None if there was none."""
    if args.surface is None and args.frequency is not None:
        raise InputError("--frequency needs --surface: the default line is given in wavelengths")
    return None if args.surface is None else load_surface(args.surface, args.frequency)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="repeats a run (%(default)s)")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON Lines and nothing else")


def add_record(parser: argparse.ArgumentParser, remark: str = "") -> None:
    parser.add_argument(
        "--record", metavar="BASENAME", help=f"write the received samples as SigMF{remark}"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a recording of that name")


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


def require_gnuradio(job: str) -> None:
    """Say what is missing, if GNU Radio's runtime cannot be imported."""
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise InputError(
            f"{job} needs GNU Radio 3.10, which this Python cannot import ({error}); "
            "'risce doctor' says how to mend that"
        ) from error
