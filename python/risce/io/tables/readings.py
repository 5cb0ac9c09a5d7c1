# SPDX-License-Identifier: GPL-3.0-or-later
"""The measurement in a sheet's columns, whether the sheet is a log or an analyser's trace."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..measured_frame import looks_like_decibels
from ..text import shown
from ..unused import listed
from .cells import LOST, NumberReader, is_number, with_lost_as_nan
from .headings import S_PARAMETER, Part, measured_part, trace_name
from .sheet import Column, Sheet

_LEVELS = ("power", "magnitude")  # in order of preference, as are their units
_LEVEL_UNITS = ("dbm", "db")
_TWO_PORTS = ("s11", "s12", "s21", "s22")
_A_TURN_RAD = 6.3  # 2π, as a file may round it


class Readings(NamedTuple):
    """A value for each row, with NaN for a lost one, and the columns that it came from."""

    quantity: str
    values: np.ndarray
    columns: list[Column]
    warnings: list[str]


def holds_measurement(headings: Iterable[str]) -> bool:
    parts = {(part.kind, part.trace) for part in map(measured_part, headings) if part}
    return any(
        kind in _LEVELS or (kind == "re" and ("im", trace) in parts) for kind, trace in parts
    )


def readings(sheet: Sheet, candidates: Sequence[Column], wanted: str | None) -> Readings | None:
    """Read re and im, or else a level, with its phase if there is one.

    ``wanted`` names the trace, where the candidates have several.
    """
    parts = {column: measured_part(column.heading, column.unit) for column in candidates}
    traces: dict[str, dict[Column, Part]] = {}
    for column, part in parts.items():
        if part:
            traces.setdefault(part.trace, {})[column] = part
    found = {name: columns for name in traces if (columns := _best_columns(traces[name]))}
    if not found:
        return None
    name = _chosen_trace(list(found), wanted)
    for other in found.keys() - {name}:
        if wanted or (name == "s21" and other in _TWO_PORTS):  # as in a Touchstone file
            for column in traces[other]:
                column.used = True
    first, *second = found[name]
    part = traces[name][first]
    if part.kind == "re":
        pairs = np.column_stack(_numbers(sheet, found[name]))
        return Readings("y", pairs.view(complex)[:, 0], found[name], [])
    in_decibels = _in_decibels(first, part)
    [level] = _numbers(sheet, [first], in_decibels)
    if not in_decibels and (level < 0).any():
        raise InputError(
            f"row {sheet.rows[(level < 0).argmax()]}: {part.kind} is negative; "
            "for dBm, name the column power_dbm"
        )
    if not in_decibels and part.kind == "magnitude":
        level = level**2
    if not second:
        return Readings("power_db" if in_decibels else "power", level, [first], [])
    phase, warnings = _radians(sheet, second[0], traces[name][second[0]].unit)
    with np.errstate(all="ignore"):
        samples = (10 ** (level / 20) if in_decibels else np.sqrt(level)) * np.exp(1j * phase)
    return Readings("y", samples, found[name], warnings)


def _best_columns(parts: dict[Column, Part]) -> list[Column]:
    def first(kind: str, unit: str | None = None) -> Column | None:
        fitting = (
            c for c, part in parts.items() if part.kind == kind and unit in (None, part.unit)
        )
        return next(fitting, None)

    real, imaginary = first("re"), first("im")
    if real and imaginary and (any(real.cells) or any(imaginary.cells)):
        for column in (real, imaginary):
            if not any(column.cells):
                raise InputError(
                    f"the column {column.heading} is empty, but a sample needs re and im"
                )
        return [real, imaginary]
    parts = {column: part for column, part in parts.items() if any(column.cells)}
    levels = (first(kind, unit) for kind in _LEVELS for unit in (*_LEVEL_UNITS, None))
    level, phase = next(filter(None, levels), None), first("phase")
    if level and phase and _holds_angles(phase, parts[phase]):
        return [level, phase]
    return [level] if level else []


def _holds_angles(column: Column, part: Part) -> bool:
    """In a log, a column "phase" may instead name or count the stages of an experiment."""
    cells = {cell for cell in column.cells if cell.lower() not in LOST}
    if part.trace:
        return bool(cells)
    is_stage = all(re.fullmatch(r"\d", cell) or not is_number(cell) for cell in cells)
    return len(cells) > 1 and bool(part.unit or not is_stage)


def _chosen_trace(names: list[str], wanted: str | None) -> str:
    held = listed(name.upper() or "one without a name" for name in names)
    if wanted is not None:
        if trace_name(wanted) not in names:
            raise InputError(f"--s-parameter asks for {shown(wanted)}, but the traces are {held}")
        return trace_name(wanted)
    if usual := [name for name in ("", "s21") if name in names]:
        return usual[0]
    if sum(bool(S_PARAMETER.fullmatch(name)) for name in names) > 1:
        raise InputError(f"there is no S21, but {held}: choose one with --s-parameter")
    return names[0]


def _in_decibels(column: Column, part: Part) -> bool:
    cells = [cell.lower() for cell in column.cells if cell.lower() not in LOST]
    if part.unit in _LEVEL_UNITS or any("db" in cell for cell in cells):
        return True
    signs = np.array([-1 if cell.startswith("-") else 1 for cell in cells])
    return not part.unit and looks_like_decibels(signs)


def _radians(sheet: Sheet, column: Column, unit: str) -> tuple[np.ndarray, list[str]]:
    [angles] = _numbers(sheet, [column], small=True)
    if unit in ("deg", "rad"):
        return np.radians(angles) if unit == "deg" else angles, []
    in_degrees = (np.abs(angles) > _A_TURN_RAD).any()
    taken, other = ("degrees", "phase_rad") if in_degrees else ("radians", "phase_deg")
    warning = (
        f"The column {column.heading} has no unit, and was read in {taken}. "
        f"If that is wrong, name it {other}."
    )
    return np.radians(angles) if in_degrees else angles, [warning]


def _numbers(sheet: Sheet, columns: list[Column], small: bool = False) -> list[np.ndarray]:
    cells = {cell for column in columns for cell in column.cells if cell.lower() not in LOST}
    number = NumberReader(cells, sheet.separator, small)

    def reading(cell: str) -> float:
        return np.nan if cell.lower() in LOST else number(cell)

    values = (sheet.parsed(column, reading, may_be_empty=True) for column in columns)
    return [with_lost_as_nan(np.array(each)) for each in values]
