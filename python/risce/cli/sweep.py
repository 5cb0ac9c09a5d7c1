# SPDX-License-Identifier: GPL-3.0-or-later
"""risce sweep: Monte Carlo curves, as a table and as figures."""

import argparse
import csv
import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from ..errors import InputError, check_count, check_number
from ..estimators.methods import DEFAULT_METHOD, METHODS, find_method
from ..evaluation import bench_study
from ..evaluation.monte_carlo import Columns, Point, run_points
from ..evaluation.paper_study import PaperPoint
from ..evaluation.tracking_study import TrackingPoint
from ..io.arrays.channel_file import FileChannels
from ..io.config.surface_file import load_surface
from ..model.channel import Channels, noise_power
from ..model.geometric import bench_channels
from ..model.limits import MAX_BLOCKS, MAX_SEED
from ..model.plan import Plan
from ..model.room import Room
from ..views.printing import Table, print_json
from . import options

_MAX_TRIALS = 10**6
_PAPER_SNRS = [-25.0, -20.0, -15.0, -10.0, -5.0, 0.0, 5.0]
_PAPER_BLOCKS = [10, 16]
_FURTHER_BLOCKS = [2, 3, 4, 6, 32]
_BENCH_SURFACE = "opensourceris"
_BENCH_BLOCKS = [8, 12, 16, 24, 32, 48, 64, 128, 256, 512]
_STEPS_MM = [0.0, 1.0, 2.0, 5.0, 10.0, 15.0]
_TRIALS_PER_WALK = 10  # a walk is hundreds of soundings, so there are fewer of them

Rows = list[dict[str, Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--study",
        choices=("paper", "bench"),
        default="paper",
        help="the paper's figures, or ours against the searches of benches (%(default)s)",
    )
    add(
        "--snr-db",
        type=float,
        nargs="+",
        metavar="DB",
        help="the SNRs to try: at an antenna (paper: -25 to 5), or of the swing (bench: 20)",
    )
    add(
        "--blocks",
        type=int,
        nargs="+",
        metavar="T",
        help="the numbers of soundings to try (paper: 10 16; bench: 8 to 512)",
    )
    add(
        "--methods",
        nargs="+",
        metavar="NAME",
        help="the methods to compare; your own is file.py:Class (all of the study's)",
    )
    add("--trials", type=int, default=100, help="draws for each point (%(default)s)")
    options.add_seed(parser)
    add(
        "--jobs",
        type=int,
        default=-1,
        help="how many processes share the trials; -1 is one for each core (%(default)s)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--out",
        type=Path,
        default=Path("sweep"),
        metavar="DIR",
        help="the folder for the table and the figures; a sweep resumes from it (%(default)s)",
    )
    options.add_json(parser)
    add = parser.add_argument_group("the paper study").add_argument
    add(
        "--coherence-slots",
        type=int,
        default=1000,
        metavar="N",
        help="slots in a coherence interval, for the SE net of training (%(default)s)",
    )
    bench = parser.add_argument_group("the bench study")
    bench.add_argument(
        "--surface",
        metavar="NAME|FILE",
        help=f"the surface: a preset or a YAML file; without it, {_BENCH_SURFACE}",
    )
    bench.add_argument(
        "--frequency", type=float, metavar="HZ", help="the carrier (the surface's own)"
    )
    bench.add_argument(
        "--channel",
        type=Path,
        metavar="FILE",
        help="take the channels from an .npz or .mat file (a modelled near-field bench)",
    )
    bench.add_argument(
        "--step-mm",
        type=float,
        nargs="+",
        metavar="MM",
        help="for the tracking figure, how far the receiver moves in one sounding (0 to 15; "
        "no such figure if --blocks, --methods or --channel is given)",
    )
    bench.add_argument("--title", help="the figure's title (the surface and the channels)")


def run(args: argparse.Namespace) -> None:
    check_count("--trials", args.trials, 1, _MAX_TRIALS)
    check_count("--seed", args.seed, 0, MAX_SEED)
    if args.jobs != -1:
        check_count("--jobs, unless -1,", args.jobs, 1, 1024)
    for snr_db in args.snr_db or []:
        noise_power(snr_db)
    for blocks in args.blocks or []:
        check_count("--blocks", blocks, 2, MAX_BLOCKS)
    for step_mm in args.step_mm or []:
        check_number("--step-mm", step_mm, 0, 100)
    rows, shown = _paper(args) if args.study == "paper" else _bench(args)
    walks = _tracking(args) if args.study == "bench" else []
    if args.json:
        for row in rows + walks * bool(args.step_mm):
            print_json(row)
        return
    width = max(len("method"), *(len(row["method"]) for row in rows + walks))
    table = Table(("", "method".rjust(width)), ("SNR", "dB"), ("", "blocks"), *shown.values())
    for row in rows:
        figures = ["-" if math.isnan(row[name]) else f"{row[name]:.3g}" for name in shown]
        table.row(row["method"], f"{row['snr_db']:g}", str(row["blocks"]), *figures)
    if walks:
        print()
        table = Table(
            ("", "method".rjust(width)), ("SNR", "dB"), ("step", "mm"), ("loss over time", "dB")
        )
        for row in walks:
            table.row(
                row["method"], f"{row['snr_db']:g}", f"{row['step_mm']:g}", f"{row['loss_db']:.3g}"
            )
    print(f"\nThe full table and the figures are in {args.out}.")


def _paper(args: argparse.Namespace) -> tuple[Rows, dict[str, tuple[str, str]]]:
    if args.surface or args.frequency or args.channel or args.title or args.step_mm:
        raise InputError(
            "--surface, --frequency, --channel, --step-mm and --title belong to --study bench"
        )
    check_count("--coherence-slots", args.coherence_slots, 1, 10**12)
    methods = tuple(map(find_method, _method_names(args.methods or list(METHODS))))
    snrs, blocks = args.snr_db or _PAPER_SNRS, args.blocks or _PAPER_BLOCKS
    central = min(snrs, key=lambda snr_db: abs(snr_db + 5))
    settings = [*product(snrs, blocks), *product([central], [] if args.blocks else _FURTHER_BLOCKS)]
    points = [
        PaperPoint(snr_db, count, methods, args.seed) for snr_db, count in dict.fromkeys(settings)
    ]
    finished = zip(points, _run(points, args), strict=True)
    rows = [
        row for point, trials in finished for row in point.summarise(trials, args.coherence_slots)
    ]
    _write_table(rows, args.out / "sweep.csv")
    from ..views.sweep_plots import plot_paper

    against_snr = [row for row in rows if row["blocks"] in blocks]
    against_blocks = [row for row in rows if row["snr_db"] == central]
    plot_paper(against_snr, against_blocks, args.coherence_slots, args.out)
    return rows, {
        "valid_rate": ("share", "valid"),
        "se_loss": ("SE loss", "bit/s/Hz"),
        "ris_gain": ("RIS", "gain"),
        "first_stage_median": ("median error²", "stage 1"),
        "second_stage_median": ("", "stage 2".rjust(9)),
    }


def _bench(args: argparse.Namespace) -> tuple[Rows, dict[str, tuple[str, str]]]:
    searches = bench_study.SEARCHES
    names = _method_names(args.methods or [DEFAULT_METHOD, *searches])
    try:
        methods = tuple(name if name in searches else find_method(name) for name in names)
    except InputError as error:
        raise InputError(f"{error}; this study also has {', '.join(searches)}") from None
    surface = load_surface(args.surface or _BENCH_SURFACE, args.frequency)
    channels: Channels = bench_channels(Plan(surface=surface, n_bs=1, n_ms=1), args.seed)
    if args.channel:
        channels = FileChannels(args.channel)
    digest = bench_study.check_and_digest(channels, surface, args.trials)
    points = [
        bench_study.BenchPoint(snr_db, blocks, methods, args.seed, surface, channels, digest)
        for snr_db, blocks in dict.fromkeys(
            product(args.snr_db or [20.0], args.blocks or _BENCH_BLOCKS)
        )
    ]
    finished = zip(points, _run(points, args), strict=True)
    rows = [row for point, trials in finished for row in point.summarise(trials)]
    _write_table(rows, args.out / "bench.csv")
    from ..views.sweep_plots import plot_bench

    source = args.channel.name if args.channel else "modelled near field"
    plot_bench(
        rows, args.title or f"{surface.rows} × {surface.columns} surface, {source}", args.out
    )
    return rows, {
        "valid_rate": ("share", "valid"),
        "loss_db_median": ("loss dB", "median"),
        "loss_db_p90": ("", "90%"),
        "soundings_median": ("soundings", "median"),
    }


def _tracking(args: argparse.Namespace) -> Rows:
    steps = args.step_mm or ([] if args.blocks or args.methods or args.channel else _STEPS_MM)
    if not steps:
        return []
    surface = load_surface(args.surface or _BENCH_SURFACE, args.frequency)
    room = Room(surface, seed=args.seed)
    settings = dict.fromkeys(product(args.snr_db or [20.0], steps))
    points = [TrackingPoint(snr_db, step_mm, args.seed, room) for snr_db, step_mm in settings]
    walks = math.ceil(args.trials / _TRIALS_PER_WALK)
    finished = run_points(points, walks, args.out / "points", args.jobs, args.scheduler)
    rows = [
        row
        for point, trials in zip(points, finished, strict=True)
        for row in point.summarise(trials)
    ]
    _write_table(rows, args.out / "tracking.csv")
    from ..views.sweep_plots import plot_tracking

    size, gigahertz = f"{surface.rows} × {surface.columns}", room.frequency_hz / 1e9
    plot_tracking(
        rows, args.title or f"{size} surface, modelled room at {gigahertz:g} GHz", args.out
    )
    return rows


def _method_names(words: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(name for word in words for name in word.split(",")))


def _run(points: Sequence[Point], args: argparse.Namespace) -> list[Columns]:
    return run_points(points, args.trials, args.out / "points", args.jobs, args.scheduler)


def _write_table(rows: Rows, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
