# SPDX-License-Identifier: GPL-3.0-or-later
"""The sweeps in the files that a table names, a file for each sounding."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..read_options import ReadOptions
from ..sweeps import Sweeps, in_band, means, on_one_grid, tone_of
from ..text import located, read_text
from .analyser_export import read_export
from .touchstone import TOUCHSTONE_SUFFIX, is_touchstone, read_touchstone

MAX_SWEEP_BYTES = 2**25

_QUANTITIES = {"y": "complex samples", "power": "linear levels", "power_db": "levels in dB"}


def sweep_path(cell: str, folder: Path) -> Path | None:
    """Return the file that a cell names, from the table's folder; None for a lost sounding."""
    if not cell:
        return None
    # Through UTF-8, so that a name with accents is found in an ASCII locale too.
    path = folder / os.fsdecode(cell.replace("\\", "/").encode())
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return path


def refuse_a_lone_sweep(path: Path, lines: list[str]) -> None:
    """A sweep does not say which pattern it was made with."""
    if TOUCHSTONE_SUFFIX.fullmatch(path.suffix):
        points = len(read_touchstone(lines, path.suffix, "S11").values)
        raise InputError(
            f"this is one sweep of {points} points, without its pattern: give a table with the "
            "columns pattern and file, which names a sweep for each pattern"
        )


def read_sweeps(paths: Sequence[Path | None], options: ReadOptions) -> Sweeps:
    """Return the values [T, K], with NaN where a sweep has no point; [T] without frequencies."""
    sweeps: dict[int, Sweeps] = {}
    first_of_kind: dict[str, Path] = {}
    warned: dict[str, list[Path]] = defaultdict(list)
    for sounding, path in enumerate(paths):
        if path is not None:
            with located(path):
                sweeps[sounding] = sweep = _read_sweep(path, len(paths), options)
            axis = "time" if sweep.frequencies_hz is None else "frequency"
            first_of_kind.setdefault(f"{_QUANTITIES[sweep.quantity]} over {axis}", path)
            for warning in sweep.warnings:
                warned[warning].append(path)
    if not sweeps:
        raise InputError("no row of a frame names a file")
    if len(first_of_kind) > 1:
        found = ", but ".join(f"{path.name} holds {kind}" for kind, path in first_of_kind.items())
        raise InputError(f"{found}: export all the sweeps in the same form")
    warnings = [f"{_named(files)}: {warning}" for warning, files in warned.items()]
    values = np.concatenate([each.values for each in sweeps.values()])
    soundings = np.repeat(list(sweeps), [len(each.values) for each in sweeps.values()])
    if sweep.frequencies_hz is None:
        readings = np.full(len(paths), np.nan, values.dtype)
        readings[soundings] = values
        return Sweeps(sweep.quantity, None, readings, warnings)
    hertz = np.concatenate([np.asarray(each.frequencies_hz) for each in sweeps.values()])
    swept = on_one_grid(
        Sweeps(sweep.quantity, hertz, values, warnings), soundings, len(paths), None
    )
    return swept if options.use_band_hz else tone_of(swept)


def _read_sweep(path: Path, soundings: int, options: ReadOptions) -> Sweeps:
    lines = read_text(path, MAX_SWEEP_BYTES).split("\n")
    if is_touchstone(lines, path.suffix) and not options.sweep_columns:
        sweep = read_touchstone(lines, path.suffix, options.s_parameter)
    else:
        sweep = read_export(lines, options.s_parameter, options.sweep_columns)
    if sweep.frequencies_hz is not None:
        return in_band(sweep, soundings, options.use_band_hz)
    if options.use_band_hz:
        raise InputError("--use-band needs frequencies, but this trace runs over time")
    return sweep._replace(values=means(sweep.values, sweep.quantity, np.array([len(sweep.values)])))


def _named(files: list[Path]) -> str:
    return f"In {files[0].name}" + (f" and {len(files) - 1} more" if len(files) > 1 else "")
