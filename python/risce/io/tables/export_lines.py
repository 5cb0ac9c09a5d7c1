# SPDX-License-Identifier: GPL-3.0-or-later
"""Which lines of an analyser's export are its settings, its headings and its rows.

Every maker has its own layout, but all write some lines of settings and then a block of numbers.
The settings are searched for headings and units, so that the block can be read as any table is.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from .cells import is_number
from .headings import (
    HERTZ,
    column_name,
    hertz_per_unit,
    is_unit,
    measured_part,
    names_frequency,
    names_time,
)
from .sheet import Sheet, unwrapped

_SEPARATORS = ";\t|, "  # a comma may mark decimals
_BEFORE_HEADINGS = re.compile(
    r'^"?[!#%]\s*(data\s+)?', re.IGNORECASE
)  # FieldFox: "! DATA Freq,S21"
_X_UNIT = re.compile(r"\W*(?:x[- ]?(?:axis )?|freq )units?\W+(\w+)", re.IGNORECASE)
_Y_UNIT = re.compile(r"\W*(?:y[- ]?(?:axis )?|data |amplitude )?units?\W+(\w+)", re.IGNORECASE)
_CENTRE = re.compile(
    r"\W*cent(?:er|re) freq\w*\W+(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)\W*([kmg]?hz)?", re.IGNORECASE
)
_PARAMETERS = re.compile(r"!\s*parameter:(.*)", re.IGNORECASE)  # Anritsu: each trace's, in order
_NUMBERED = re.compile(r"(freq|time|logmag|linmag|phase|real|imag)(\d+)\b(.*)", re.IGNORECASE)


class _Block(NamedTuple):
    """Rows of numbers, and the lines of text between them and the block before."""

    settings: list[str]
    rows: dict[int, list[str]]
    separator: str


def export_sheets(lines: list[str], names: Sequence[str]) -> list[Sheet]:
    """Return a sheet for each block of numbers. ``names`` are the user's own headings, if any."""
    marks = [re.split(r"\W", line.strip('" ').upper(), maxsplit=1)[0] for line in lines]
    if marks.count("BEGIN") > marks.count("END"):
        raise InputError("the data have a BEGIN but no END: the file is cut short")
    blocks = list(_blocks(lines))
    if not blocks:
        raise InputError("this is neither a Touchstone file nor an export with columns of numbers")
    return [_sheet(block, blocks[0].settings, lines, names) for block in blocks]


def centre_frequency(settings: list[str]) -> float | None:
    if centre := _setting(_CENTRE, settings):
        return round(float(centre[0].replace(",", ".")) * HERTZ[(centre[1] or "hz").lower()])
    return None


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


def _sheet(
    block: _Block, first_settings: list[str], lines: list[str], names: Sequence[str]
) -> Sheet:
    headings, units = (list(names), []) if names else _headings(block)
    sheet = Sheet.of(headings, block.rows, block.separator)
    if headings and not names:
        _check_widths(block, len(headings))
    # Without headings, the line before the block is a setting, such as "Values;601".
    borders = [sheet.rows[0] - 1, sheet.rows[-1] + 1] if headings else [sheet.rows[-1] + 1]
    for row in (row for row in borders if 0 < row <= len(lines)):
        cells = _cells(lines[row - 1], block.separator)
        if len(cells) == len(block.rows[sheet.rows[0]]) and is_number(cells[1]):
            sheet.skipped.append(row)
    settings = [*reversed(block.settings), *first_settings]
    x_unit, y_unit = ((_setting(form, settings) or [""])[0] for form in (_X_UNIT, _Y_UNIT))
    columns = sheet.columns
    for place, column in enumerate(columns):
        following = columns[place + 1].cells[0] if place + 1 < len(columns) else ""
        stated = following if is_unit(following) else "".join(units[place : place + 1])
        if place == 0 and not headings:
            column.heading = "time" if (stated or x_unit).lower() == "s" else "frequency"
        column.unit = stated or (x_unit if names_axis(column.heading) else "")
    # Without headings, the unit of the settings is that of the first column of values.
    values = [
        column
        for column in columns
        if not names_axis(column.heading) and is_number(column.cells[0])
    ]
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
            filled = [cell for cell in cells if cell.strip("-")]
            if len(cells) < 2 or any(re.match(r"[-+]?\d", cell) for cell in filled):
                continue
            # A setting such as "Sweep type,Frequency" has its axis last, and no measurement.
            axes = filled if any(map(measured_part, filled)) else filled[:-1]
            if filled and all(map(is_unit, filled)):
                units = cells
            elif len(filled) > 1 and any(names_axis(cell) for cell in axes):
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


def names_axis(heading: str) -> bool:
    is_time = names_time(heading) or column_name(heading) == "trigger"
    return is_time or names_frequency(heading) or bool(hertz_per_unit(heading))
