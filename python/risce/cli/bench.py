# SPDX-License-Identifier: GPL-3.0-or-later
"""risce bench: speed and memory, as ratios within one run on one core."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from .. import kernel
from ..errors import InputError, check_count
from ..evaluation.sounder_speed import sounder_figures
from ..evaluation.speed import estimator_figures, growth_figures
from ..evaluation.timing import Figure
from ..evaluation.wideband_speed import wideband_figures
from ..views.printing import number, print_json
from . import options

_LONG_RUN = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--frames",
        type=int,
        default=1000,
        help="how many frames to time joint on; slower rows use fewer (%(default)s)",
    )
    add(
        "--long",
        action="store_true",
        help=f"watch the memory for {_LONG_RUN:,} frames, which is slow",
    )
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    check_count("--frames", args.frames, 10, 20_000)
    if not args.json:
        print(f"Kernel: {kernel.describe()}. A yardstick is one on-grid correlation in NumPy.\n")
    with _one_core(), threadpool_limits(1):
        for figure in _figures(args.frames, _LONG_RUN if args.long else args.frames):
            if args.json:
                print_json(figure._asdict() | {"kernel": kernel.describe()})
            else:
                print(_row(figure), flush=True)


def _row(figure: Figure) -> str:
    ratio = f"{number(figure.ratio, '.2f'):>7} {figure.of}"
    tail = "" if figure.ratio_p99 is None else f"99%: {figure.ratio_p99:.1f}"
    return f"{figure.name:<35}{ratio:<24}{tail:<12}{figure.detail:<20}{_verdict(figure)}".rstrip()


def _figures(frames: int, long_run: int) -> Iterator[Figure]:
    yield from estimator_figures(frames)
    yield from growth_figures(frames)
    yield from wideband_figures(frames)
    yield from sounder_figures(frames)
    try:
        options.require_gnuradio("this")
    except InputError:
        yield Figure("receiver", None, "copying blocks", "needs GNU Radio")
        return
    from ..flowgraphs.speed import long_run_figure, receiver_figures

    yield from receiver_figures(frames)
    yield long_run_figure(long_run)


def _verdict(figure: Figure) -> str:
    if figure.ratio is not None and figure.at_most is not None:
        return f"{'within' if figure.ratio <= figure.at_most else 'OVER'} {figure.at_most:g}"
    if figure.ratio is not None and figure.at_least is not None:
        return f"{'above' if figure.ratio >= figure.at_least else 'UNDER'} {figure.at_least:.2g}"
    return ""


@contextmanager
def _one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
