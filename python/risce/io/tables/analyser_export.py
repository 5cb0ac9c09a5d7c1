# SPDX-License-Identifier: GPL-3.0-or-later
"""The trace in the text that a network or spectrum analyser exports.

Every maker has its own layout, but all write some lines of settings and then a block of numbers.
The settings are searched for headings and units, and the block is then read as any table is.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..sweeps import Sweeps
from ..unused import listed, not_used
from .cells import is_number, number_or_text
from .headings import (
    HERTZ,
    column_name,
    hertz_per_unit,
    is_unit,
    measured_part,
    names_frequency,
    names_time,
    trace_name,
)
from .readings import readings
from .row_frequencies import row_frequencies
from .sheet import Column, Sheet, unwrapped
from .unused_columns import counts_rows, varying_columns

_SEPARATORS = ";\t|, "  # a comma may mark decimals
_BEFORE_HEADINGS = re.compile(
    r'^"?[!#%]\s*(data\s+)?', re.IGNORECASE
)  # FieldFox: "! DATA Freq,S21"
_X_UNIT = re.compile(r"\W*(?:x[- ]?(?:axis )?|freq )units?\W+(\w+)", re.IGNORECASE)
_Y_UNIT = re.compile(r"\W*(?:y[- ]?(?:axis )?|data |amplitude )?units?\W+(\w+)", re.IGNORECASE)
_CENTRE = re.compile(r"\W*cent(?:er|re) freq\w*\W+(\d[\d.]*(?:e\+?\d+)?)\W*(\w?hz)?", re.IGNORECASE)
_PARAMETERS = re.compile(r"!\s*parameter:(.*)", re.IGNORECASE)  # Anritsu: each trace's, in order
_NUMBERED = re.compile(r"(freq|time|logmag|linmag|phase|real|imag)(\d+)\b(.*)", re.IGNORECASE)
_NAME_THEM = "name them with --sweep-columns, as in frequency_hz,power_db,phase_deg"


class _Block(NamedTuple):
    """Rows of numbers, and the lines of text between them and the block before."""

    settings: list[str]
    rows: dict[int, list[str]]
    separator: str


def read_export(lines: list[str], wanted: str | None, names: Sequence[str]) -> Sweeps:
    """Return one trace. It has no frequencies if it runs over time, and does not state its own.

    Args:
        wanted: the trace's name or S-parameter, where there are several.
        names: the user's own headings for the columns.
    """
    marks = [line.split()[0].strip('",;').upper() for line in lines if line.strip()]
    if marks.count("BEGIN") > marks.count("END"):
        raise InputError("the data have a BEGIN but no END: the file is cut short")
    blocks = list(_blocks(lines))
    if not blocks:
        raise InputError("this is neither a Touchstone file nor an export with columns of numbers")
    sheets = [_sheet(block, blocks[0].settings, names) for block in blocks]
    trace = trace_name(wanted or "S21")
    sheet = max(sheets, key=lambda each: (_has_trace(each, trace), len(each.rows)))
    axes = [column for column in sheet.columns if _is_axis(column)]
    others = [column for column in sheet.columns if column not in axes]
    guessed = _guess_a_level(sheet, others)
    measured = readings(sheet, others, wanted) if axes else None
    if measured is None:
        found = listed(f"{sheet.name(each)} {each.unit}".strip() for each in sheet.columns)
        raise InputError(
            f"the columns ({found}) do not say which is the frequency, or which is a level or "
            f"a complex sample: {_NAME_THEM}"
        )
    # Each trace may have a column of frequencies before it.
    before = sheet.columns[: sheet.columns.index(measured.columns[0])]
    axis = next((column for column in reversed(before) if column in axes), axes[0])
    unused = [
        sheet.name(column)
        for column in varying_columns(sheet, range(len(sheet.rows)))
        if column not in axes and not counts_rows(column.cells)
    ]
    read = f"The trace was read from {listed(map(sheet.name, measured.columns))}"
    skipped = [_span(each.rows) for each in sheets if each is not sheet]
    advice = "--s-parameter chooses another by its name, and --sweep-columns names the columns."
    warnings = [
        *guessed,
        *measured.warnings,
        *not_used("varying column", unused, f"{read}; {advice}"),
        *not_used("block", skipped, f"{read}, in the block {_span(sheet.rows)}."),
    ]
    return Sweeps(measured.quantity, _frequencies(sheet, axis, lines), measured.values, warnings)


def _blocks(lines: list[str]) -> Iterator[_Block]:
    block = _Block([], {}, "")
    for row, line in enumerate(lines, 1):
        for separator in block.separator or _SEPARATORS:
            cells = _cells(line, separator)
            if _is_a_row(cells, separator, within_block=bool(block.rows)):
                block = block._replace(separator=separator)
                block.rows[row] = cells
                break
        else:
            if block.rows and line.strip(_SEPARATORS):
                yield block
                block = _Block([], {}, "")
            if line.strip(_SEPARATORS):
                block.settings.append(line)
    if block.rows:
        yield block


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [*map(str.strip, line.split(separator))]
    # Not strictly, because a Keysight PNA writes headings such as "A,1"(REAL).
    try:
        [cells] = csv.reader([line], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        return []
    return [unwrapped(cell) for cell in cells]


def _is_a_row(cells: list[str], separator: str, within_block: bool) -> bool:
    """A row whose values are spoilt must be refused, and not be taken for a setting."""
    if not (cells and is_number(cells[0])):
        return False
    if within_block:
        return True
    if separator == " ":  # a date or a sentence may begin with a number
        return len(cells) > 1 and all(is_number(cell) or is_unit(cell) for cell in cells)
    return len(cells) > 1 and not re.fullmatch(r"\d+\s+[-+\d].*", cells[1])


def _sheet(block: _Block, first_settings: list[str], names: Sequence[str]) -> Sheet:
    headings, units = (list(names), []) if names else _headings(block)
    sheet = Sheet.of(headings, block.rows, block.separator)
    if headings and not names:
        _check_widths(block, len(headings))
    settings = [*reversed(block.settings), *first_settings]
    x_unit, y_unit = ((_setting(form, settings) or [""])[0] for form in (_X_UNIT, _Y_UNIT))
    columns = sheet.columns
    for place, column in enumerate(columns):
        following = columns[place + 1].cells[0] if place + 1 < len(columns) else ""
        stated = following if is_unit(following) else "".join(units[place : place + 1])
        if place == 0 and not headings:
            column.heading = "time" if (stated or x_unit).lower() == "s" else "frequency"
        column.unit = stated or (x_unit if _is_axis(column) else "")
    # Without headings, the unit of the settings is that of the first column of values.
    values = [column for column in columns if not _is_axis(column) and is_number(column.cells[0])]
    for column in values if headings else values[:1]:
        part = measured_part(column.heading, column.unit)
        if (column.heading or not headings) and not (part and (part.unit or part.kind == "phase")):
            column.unit = y_unit
    if names:
        sheet.columns = [column for column in columns if column.heading != "-"]
    return sheet


def _headings(block: _Block) -> tuple[list[str], list[str]]:
    """Return the last line of the settings that heads an axis and more, and any units below it."""
    units: list[str] = []
    for line in reversed(block.settings):
        line = _BEFORE_HEADINGS.sub("", line.strip())
        for separator in dict.fromkeys((block.separator, ",", "\t")):
            cells = _with_parameters(_cells(line, separator), block.settings)
            filled = [cell for cell in cells if cell]
            if len(filled) < 2 or any(re.match(r"[-+]?\d", cell) for cell in filled):
                continue
            if all(map(is_unit, filled)):
                units = cells
            elif any(_is_axis(Column(cell, ())) for cell in filled[:-1][:2]):
                return cells, units
    return [], units


def _with_parameters(headings: list[str], settings: list[str]) -> list[str]:
    """Write Anritsu's LOGMAG2 as "LOGMAG S21", and its FREQ2.GHZ as "FREQ.GHZ"."""
    parameters = re.findall(r"[^\s,;]+", (_setting(_PARAMETERS, settings) or [""])[0])

    def renamed(match: re.Match[str]) -> str:
        kind, number, unit = match.groups()
        if kind.lower() in ("freq", "time"):
            return kind + unit
        known = 0 < int(number) <= len(parameters)
        return f"{kind}{unit} {parameters[int(number) - 1] if known else number}"

    return [renamed(match) if (match := _NUMBERED.fullmatch(each)) else each for each in headings]


def _setting(form: re.Pattern[str], settings: Sequence[str]) -> tuple[str, ...]:
    return next((match.groups() for match in map(form.match, settings) if match), ())


def _check_widths(block: _Block, width: int) -> None:
    """More cells in some rows than in others are numbers that a decimal comma has split."""
    widths = {row: max(width, len(cells)) for row, cells in block.rows.items()}
    if block.separator == "," and len(set(widths.values())) > 1:
        row = max(widths, key=widths.__getitem__)
        raise InputError(f"row {row} has more cells than the header's {width}")


def _is_axis(column: Column) -> bool:
    heading = column.heading
    is_time = names_time(heading) or column_name(heading) == "trigger"
    return is_time or names_frequency(heading) or bool(hertz_per_unit(heading))


def _has_trace(sheet: Sheet, trace: str) -> bool:
    return any(trace_name(column.heading) == trace for column in sheet.columns)


def _guess_a_level(sheet: Sheet, columns: list[Column]) -> list[str]:
    """Take a lone column of negative numbers for dB, where the export does not say what it is."""
    if any(measured_part(column.heading, column.unit) for column in columns):
        return []
    values = {column: set(map(number_or_text, column.cells)) for column in columns}
    filled = [column for column in columns if values[column] - {0.0, ""}]
    if len(filled) != 1 or not all(cell.startswith("-") for cell in filled[0].cells):
        return []
    filled[0].unit = "dB"
    return [
        f"The column {sheet.name(filled[0])} has no unit, and was read as a level in dB. "
        "To say what it is, name the columns with --sweep-columns."
    ]


def _frequencies(sheet: Sheet, axis: Column, lines: list[str]) -> np.ndarray | None:
    if names_frequency(axis.heading) or hertz_per_unit(axis.heading):
        return row_frequencies(sheet, axis)
    if centre := _setting(_CENTRE, lines[: sheet.rows[0]]):
        return np.full(
            len(sheet.rows), round(float(centre[0]) * HERTZ[(centre[1] or "hz").lower()])
        )
    return None


def _span(rows: list[int]) -> str:
    return f"from row {rows[0]} to {rows[-1]}"
