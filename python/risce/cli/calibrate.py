# SPDX-License-Identifier: GPL-3.0-or-later
"""risce calibrate: measure and save the gain and phase of each receive chain."""

import argparse

import numpy as np

from ..errors import InputError, check_count
from ..io.config.calibration_file import save_calibration
from ..io.config.json_file import refuse_to_overwrite
from ..model.limits import MAX_ANTENNAS
from ..model.plan import Plan
from ..model.waveform import Waveform
from ..radio.detection.calibration import chain_gains
from ..views.printing import Table
from . import options, radio_options

_FRAMES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Feed the transmitter to every chain alike, through an attenuator and a splitter."
    )
    radio_options.add_radio(parser)
    parser.add_argument(
        "--frequency", type=float, metavar="HZ", help="the carrier to tune the radio to"
    )
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="where to save the gains, as JSON"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace the file of --out, if it exists"
    )


def run(args: argparse.Namespace) -> None:
    if not args.radio:
        raise InputError("there is no default radio: name one with --radio")
    check_count("--chains", args.chains, 2, MAX_ANTENNAS)
    refuse_to_overwrite(args.out, args.overwrite)
    waveform = Waveform(sample_rate=args.sample_rate, spreading=16)
    plan = Plan(n_bs=1, n_ms=args.chains, digital=True, data_symbols=0, waveform=waveform)
    options.require_gnuradio("calibration")
    from ..flowgraphs.testbed import capture_slots

    radio = radio_options.chosen_radio(args, args.radio, args.frequency, plan.chains)
    gains = chain_gains(capture_slots(plan, radio, _FRAMES))
    save_calibration(args.out, gains, args.overwrite)
    table = Table(("", "chain"), ("gain", "dB"), ("phase", "degrees"))
    for chain, gain in enumerate(gains):
        table.row(
            str(chain), f"{20 * np.log10(abs(gain)):+.2f}", f"{np.angle(gain, deg=True):+.1f}"
        )
    print(f"\nApply them with: risce testbed --chains {args.chains} --calibration {args.out}")
