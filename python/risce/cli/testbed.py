# SPDX-License-Identifier: GPL-3.0-or-later
"""risce testbed: the loop on a radio and a surface, real or emulated."""

import argparse
from typing import Any

from ..errors import BenchError, InputError, check_count
from ..io.calibration_file import load_calibration
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..model.waveform import SWITCHINGS
from ..views.printing import print_json, with_pattern
from ..views.testbed_table import TestbedTable
from . import bench_options, options

_BLOCKS, _BLOCKS_FROM_POWER = 32, 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    radio = bench_options.add_bench(parser)
    parser.add_argument(
        "--frames",
        type=int,
        default=3,
        help="how many times to sound the surface and set it (%(default)s)",
    )
    parser.add_argument(
        "--blocks",
        type=int,
        help=f"random patterns to try a frame ({_BLOCKS}, or {_BLOCKS_FROM_POWER} from power)",
    )
    options.add_codebook(parser)
    options.add_method(parser)
    options.add_record(parser)
    options.add_json(parser)
    radio.add_argument(
        "--calibration", metavar="FILE", help="divide out the chains' gains, from 'risce calibrate'"
    )
    radio.add_argument(
        "--switching",
        choices=SWITCHINGS,
        default="handshake",
        help="whether the surface follows the sample clock by itself, "
        "or acknowledges each pattern (%(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    check_count("--frames", args.frames, 1, MAX_FRAMES)
    bench_options.check_choices(args, args.switching)
    plan = _plan(args)
    options.require_gnuradio("the testbed")
    from ..flowgraphs.testbed import run_testbed

    table = None if args.json else TestbedTable(plan, args.emulate)
    valid_frames = 0
    with bench_options.open_bench(args, plan) as (open_radio, device, judge):

        def show(report: dict[str, Any]) -> None:
            nonlocal valid_frames
            valid_frames += report["valid"]
            report = with_pattern(report, plan.surface) | (judge(report) if judge else {})
            (table.add if table else print_json)(report)

        run_testbed(
            plan,
            open_radio(),
            device,
            show,
            frames=args.frames,
            method=args.method,
            record=args.record,
            overwrite=args.overwrite,
        )
    if not valid_frames:
        raise BenchError(
            "no frame was valid, so no pattern was found: try 'risce check' with these options"
        )
    if table:
        table.summarise(applied=bool(device))


def _plan(args: argparse.Namespace) -> Plan:
    surface = bench_options.chosen_surface(args)
    calibration = load_calibration(args.calibration) if args.calibration else None
    codebook, blocks = options.chosen_codebook(args, surface), args.blocks
    if codebook and blocks is not None:
        raise InputError("--codebook sets the number of patterns: leave out --blocks")
    if not codebook and blocks is None:
        blocks = _BLOCKS_FROM_POWER if args.coherence == "power" else _BLOCKS
    return Plan(
        blocks=blocks,
        codebook=codebook,
        surface=surface,
        n_bs=1,
        n_ms=args.chains,
        digital=True,
        # A schedule runs on without waiting for a result, so it has no data part.
        data_symbols=Plan.data_symbols if args.switching == "handshake" else 0,
        seed=args.seed,
        waveform=bench_options.chosen_waveform(
            args, switching=args.switching, calibration=calibration
        ),
    )
