# SPDX-License-Identifier: GPL-3.0-or-later
"""risce patterns: sounding patterns to measure by other means, such as a power meter."""

import argparse
import io
import shlex
import sys
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.config.surface_file import load_surface
from ..io.tables.table import write_patterns
from ..model.plan import Plan
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_surface(parser)
    parser.add_argument(
        "--blocks",
        type=int,
        default=64,
        metavar="T",
        help="how many patterns to write (%(default)s)",
    )
    options.add_seed(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write them to this .csv table or .npz file, not to standard output",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    surface = load_surface(args.surface or "paper", args.frequency)
    plan = Plan(surface=surface, blocks=args.blocks, seed=args.seed, n_bs=1, n_ms=1)
    suffix = args.out.suffix.lower() if args.out else ""
    if suffix == ".npz":
        _save(args, _archive(plan), "add y or power_db to it")
        return
    if plan.states is None:
        raise InputError(
            "free phases do not fit in a table: give --out FILE.npz, "
            "or a --surface with states, such as opensourceris"
        )
    if suffix not in ("", ".csv", ".txt"):
        raise InputError(f"--out must name a .csv or .npz file, not {args.out}")
    if args.out is None:
        write_patterns(sys.stdout, plan.states, surface)
        return
    table = io.StringIO()
    write_patterns(table, plan.states, surface)
    _save(args, table.getvalue().encode("ascii"), "fill in power_dbm")


def _archive(plan: Plan) -> bytes:
    archive = io.BytesIO()
    if plan.states is None:
        np.savez(archive, omega=plan.omega)
    else:
        np.savez(archive, states=plan.states.astype(np.uint8))
    return archive.getvalue()


def _save(args: argparse.Namespace, content: bytes, next_step: str) -> None:
    try:
        with args.out.open("wb" if args.overwrite else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(
            f"{args.out} exists, and may hold measurements: choose another name, or --overwrite"
        ) from None
    command = ["risce", "estimate", str(args.out)]
    command += ["--surface", args.surface] if args.surface else []
    command += ["--frequency", f"{args.frequency:.10g}"] if args.frequency else []
    print(
        f"Wrote {args.blocks} patterns to {args.out}. Measure each, {next_step}, then run:\n"
        f"  {shlex.join(command)}",
        file=sys.stderr,
    )
