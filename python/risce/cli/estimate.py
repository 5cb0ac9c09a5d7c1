# SPDX-License-Identifier: GPL-3.0-or-later
"""risce estimate: results from a file of soundings."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..estimator import Estimator
from ..estimators.result import Result
from ..evaluation.result_plot import check_plot_path, plot_result, predicted_samples
from ..io.array_file import holds_arrays
from ..io.measured_frame import MeasuredFrame
from ..io.sounding_file import read_sounding_file
from ..io.table import read_table
from ..io.text import located
from ..model.pattern_text import board_text
from ..model.surface import Surface
from . import options
from .output import print_json
from .report import Report


class Estimate(NamedTuple):
    """A result, its surface, and the soundings behind it if the plot is to show the fit."""

    result: Result
    surface: Surface
    soundings: MeasuredFrame | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a sounding file (.npz, .mat) or a table (.csv)"
    )
    options.add_method(parser)
    options.add_surface(parser)
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the last valid frame's pattern, angular spectrum and fit (.png, .pdf, .svg)",
    )
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    if args.plot:
        check_plot_path(args.plot)
    report = Report()
    drawn = None
    for estimate in _estimates(args):
        if args.json:
            print_json(_record(estimate.result, estimate.surface))
        else:
            report.add(estimate.result, estimate.surface)
        if drawn is None or estimate.result.valid or not drawn.result.valid:
            drawn = estimate
    if not args.json:
        report.finish()
    if args.plot and drawn:
        _plot(args.plot, drawn)


def _estimates(args: argparse.Namespace) -> Iterator[Estimate]:
    """Pick the source of results. A source yields them one by one, and keeps none."""
    surface = options.chosen_surface(args)
    with located(args.file):
        read = read_sounding_file if holds_arrays(args.file) else read_table
    return _from_soundings(args.file, read(args.file, surface), args.method, surface)


def _from_soundings(
    path: Path, frames: Iterable[MeasuredFrame], method: str, surface: Surface | None
) -> Iterator[Estimate]:
    prepared: tuple[Estimator, MeasuredFrame] | None = None
    accepted = False
    for soundings in frames:
        with located(path):
            try:
                if soundings.damage:
                    result = _invalid(soundings, method, soundings.damage)
                else:
                    if prepared is None or not soundings.sounded_like(prepared[1]):
                        prepared = _prepare(soundings, method, surface), soundings
                    measured = {soundings.quantity: soundings.values}
                    result = prepared[0](**measured, frame=soundings.frame)
                    accepted = True
            except InputError as error:
                # Once a frame has passed, the file and the options are sound: this frame is not.
                if not accepted:
                    raise
                result = _invalid(soundings, method, str(error))
        yield Estimate(result, surface or Surface(columns=soundings.omega.shape[1]), soundings)


def _prepare(soundings: MeasuredFrame, method: str, surface: Surface | None) -> Estimator:
    return Estimator(
        omega=soundings.omega,
        x=soundings.x,
        w=soundings.w,
        method=method,
        surface=surface,
        spacing=soundings.spacing,
        n_rf=soundings.n_rf,
    )


def _invalid(soundings: MeasuredFrame, method: str, reason: str) -> Result:
    return Result(frame=soundings.frame, valid=False, reason=reason, method=method)


def _record(result: Result, surface: Surface) -> dict[str, object]:
    record = result.as_dict()
    if surface.states is not None:
        record["pattern"] = None if result.states is None else board_text(result.states, surface)
    return record


def _plot(path: Path, estimate: Estimate) -> None:
    result, surface, soundings = estimate
    if soundings is None:
        plot_result(path, result, surface)
    else:
        predicted = predicted_samples(result, soundings.omega, soundings.x, soundings.w)
        plot_result(path, result, surface, soundings.samples(), predicted)
