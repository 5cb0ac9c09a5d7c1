# SPDX-License-Identifier: GPL-3.0-or-later
"""risce testbed: the loop on a radio and a surface, real or emulated."""

import argparse
from typing import Any

from ..errors import BenchError, InputError, check_count, check_number
from ..estimators.estimator import DEFAULT_METHOD
from ..io.config.calibration_file import load_calibration
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..model.waveform import SWITCHINGS
from ..radio.handshake.handshake import MOST_SECONDS
from ..views.printing import print_json, with_pattern
from ..views.testbed_table import TestbedTable
from . import bench_options, options

_FRAMES = 3
_BLOCKS, _BLOCKS_FROM_POWER = 32, 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    radio = bench_options.add_bench(parser)
    add = parser.add_argument
    add(
        "--frames",
        type=int,
        help="how many results to report; 0 is until --duration or Ctrl-C "
        f"({_FRAMES}, or 0 with --track or --duration)",
    )
    add(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="end after this long; without --track, the first frame is always finished",
    )
    add(
        "--track",
        action="store_true",
        help="find the link once, then follow it as it moves, and report a few times a second",
    )
    add(
        "--hold",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="leave each valid result on the surface this long before sounding again (0)",
    )
    add(
        "--blocks",
        type=int,
        help="sound with so many random patterns a frame, in place of adaptive ones. Several "
        f"chains, a schedule and other methods always do ({_BLOCKS}, or {_BLOCKS_FROM_POWER} "
        "from power)",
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
    frames = _checked_frames(args)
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

        try:
            run_testbed(
                plan,
                open_radio(),
                device,
                show,
                frames=frames,
                method=args.method,
                record=args.record,
                overwrite=args.overwrite,
                track=args.track,
                hold=args.hold,
                duration=args.duration or 0.0,
            )
        except KeyboardInterrupt:
            if table and valid_frames:
                table.summarise(applied=bool(device))
            raise
    if not valid_frames:
        raise BenchError(
            "no frame was valid, so no pattern was found: try 'risce check' with these options"
        )
    if table:
        table.summarise(applied=bool(device))


def _checked_frames(args: argparse.Namespace) -> int:
    check_number("--hold", args.hold, 0, MOST_SECONDS)
    if args.duration is not None:
        check_number("--duration", args.duration, 1e-3, MOST_SECONDS)
    if args.hold and args.switching != "handshake":
        raise InputError("--hold needs a handshake: a schedule never stops sounding")
    if args.track and (obstacle := _needs_fixed_plan(args)):
        raise InputError(f"--track chooses its own patterns, so it cannot go with {obstacle}")
    if args.frames is None:
        return 0 if args.track or args.duration else _FRAMES
    return check_count("--frames", args.frames, 0, MAX_FRAMES)


def _needs_fixed_plan(args: argparse.Namespace) -> str | None:
    """Return the option that calls for patterns which are known beforehand, if any does."""
    given = {
        "--blocks": args.blocks is not None,
        "--codebook": args.codebook,
        "--chains": args.chains != 1,
        "--switching schedule": args.switching != "handshake",
        "--method": args.method != DEFAULT_METHOD,
    }
    return next((option for option, is_given in given.items() if is_given), None)


def _plan(args: argparse.Namespace) -> Plan:
    surface = bench_options.chosen_surface(args)
    calibration = load_calibration(args.calibration) if args.calibration else None
    codebook, blocks = options.chosen_codebook(args, surface), args.blocks
    if codebook and blocks is not None:
        raise InputError("--codebook sets the number of patterns: leave out --blocks")
    if not codebook and blocks is None and _needs_fixed_plan(args):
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
