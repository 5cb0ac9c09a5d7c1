# SPDX-License-Identifier: GPL-3.0-or-later
"""risce demo: the closed loop in GNU Radio, on a simulated channel."""

import argparse
from typing import Any

from ..errors import InputError, check_count
from ..estimators.result import Result
from ..evaluation.link import ris_gain, score
from ..io.channel_file import FileChannels
from ..model.channel import Channels, noise_power
from ..model.geometric import GeometricChannels
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..model.surface import Surface
from ..model.waveform import Waveform
from ..radio.impairments import Impairments
from ..views.demo_table import DemoTable
from ..views.printing import print_json, with_pattern
from ..views.result_plot import check_plot_path, plot_result
from . import options

_FRAMES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--frames", type=int, help=f"coherence intervals ({_FRAMES}, or all of --channel)")
    add("--blocks", type=int, help="patterns in a sounding, T (16, or 32 for a planar surface)")
    add("--snr-db", type=float, default=-5.0, help="1/σ² at an antenna (%(default)s)")
    options.add_seed(parser)
    options.add_method(parser)
    options.add_surface(parser)
    add("--plot", metavar="FILE", help="draw the last valid result")
    options.add_record(parser, "; implies --waveform")
    options.add_json(parser)

    add = parser.add_argument_group("arrays").add_argument
    add("--antennas", type=int, nargs=2, metavar=("BS", "MS"), help="at each end (32 32)")
    add("--rf-chains", type=int, default=0, metavar="N", help="at the MS (one for each combiner)")

    add = parser.add_argument_group("channel").add_argument
    add("--channel", metavar="FILE", help="take each frame's channel from an .npz or .mat file")
    add("--paths", type=int, metavar="N", help="further paths on each hop (0)")
    add("--path-gain-db", type=float, metavar="DB", help="of each, against the line of sight (-20)")
    add("--distance", type=float, help="from the surface to each end, in wavelengths (far)")
    add("--static-db", type=float, metavar="DB", help="a direct path, against the swing (none)")

    add = parser.add_argument_group("radio").add_argument
    add("--waveform", action="store_true", help="send real IQ samples, and find the frames in them")
    add(
        "--impairments",
        action="store_true",
        help="add delay, offsets, clock error and phase noise; implies --waveform",
    )


def run(args: argparse.Namespace) -> None:
    plan, channels, frames = _scenario(args)
    noise_power(args.snr_db)
    if args.plot:
        check_plot_path(args.plot)
    options.require_gnuradio("the demo")
    from ..blocks.plumbing.failures import run as run_flowgraph
    from ..flowgraphs.simulation import simulation

    table = None if args.json else DemoTable(plan)
    drawn: list[Result] = []

    def show(report: dict[str, Any]) -> None:
        result = Result.from_dict(report)
        channel = channels(result.frame)
        report = report | score(channel, plan.surface, result, args.snr_db)
        report["ris_gain"] = ris_gain(channel, result)
        if result.valid or not (drawn and drawn[0].valid):
            drawn[:] = [result]
        if table:
            table.add(report, channel.line_of_sight)
        else:
            print_json(with_pattern(report, plan.surface))

    loop = simulation(
        plan,
        channels,
        show,
        frames=frames,
        snr_db=args.snr_db,
        method=args.method,
        impairments=Impairments.typical(Waveform.sample_rate) if args.impairments else None,
        record=args.record,
        overwrite=args.overwrite,
    )
    if table:
        table.begin(f"method {args.method}, SNR {args.snr_db:g} dB")
    run_flowgraph(loop)
    if table:
        table.summarise()
    if args.plot:
        plot_result(args.plot, drawn[0], plan.surface)


def _scenario(args: argparse.Namespace) -> tuple[Plan, Channels, int]:
    model = {
        name: getattr(args, name)
        for name in ("paths", "path_gain_db", "distance", "static_db")
        if getattr(args, name) is not None
    }
    surface = options.chosen_surface(args)
    n_bs, n_ms = args.antennas or (32, 32)
    from_file = None if args.channel is None else FileChannels(args.channel)
    if from_file is not None:
        if clash := [*model, *(["antennas"] if args.antennas else [])]:
            raise InputError(f"--{clash[0].replace('_', '-')} cannot be used with --channel")
        n_bs, n_ms = from_file.n_bs, from_file.n_ms
        surface = surface or Surface(columns=from_file.elements)
    surface = surface or Surface()
    plan = Plan(
        blocks=(32 if surface.rows > 1 else 16) if args.blocks is None else args.blocks,
        surface=surface,
        n_bs=n_bs,
        n_ms=n_ms,
        n_rf=args.rf_chains,
        seed=args.seed,
        waveform=Waveform() if args.waveform or args.impairments or args.record else None,
    )
    frames = (
        (_FRAMES if from_file is None else len(from_file)) if args.frames is None else args.frames
    )
    channels = GeometricChannels(plan, seed=args.seed, **model) if from_file is None else from_file
    return plan, channels, check_count("--frames", frames, 1, MAX_FRAMES)
