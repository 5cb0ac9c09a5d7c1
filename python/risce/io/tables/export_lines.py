# SPDX-License-Identifier: GPL-3.0-or-later
"""Which lines of an analyser's export are its settings, its headings and its rows.

Every maker has its own layout, but all write some lines of settings and then a block of numbers.
The settings are searched for headings and units, so that the block can be read as any table is.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from ...errors import InputError
from .cells import counts_rows, is_number
from .headings import (
    HERTZ,
    column_name,
    hertz_per_unit,
    is_unit,
    measured_part,
    names_frequency,
    names_time,
)
from .sheet import SEPARATORS, Sheet, unwrapped

MAX_BLOCKS_OF_NUMBERS = 256

_BEGIN_OR_END = re.compile(r'[\s",;]*(begin|end)\b', re.IGNORECASE)
_COMMENT_MARK = re.compile(r'^"?[!#%]\s*')
_FIELDFOX_HEADINGS = re.compile(r"!\s*data\s+", re.IGNORECASE)  # as in "! DATA Freq,S21"
_SPLIT_AT_A_DECIMAL_COMMA = re.compile(r"\d+\s+[-+\d].*")  # the middle of "5,5 -67,3"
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
    marks = [mark[1].upper() for line in lines if (mark := _BEGIN_OR_END.match(line))]
    if marks.count("BEGIN") > marks.count("END"):
        raise InputError("the data have a BEGIN but no END: the file is cut short")
    blocks = list(islice(_blocks(lines), MAX_BLOCKS_OF_NUMBERS + 1))
    if len(blocks) > MAX_BLOCKS_OF_NUMBERS:
        raise InputError(f"text divides the numbers into more than {MAX_BLOCKS_OF_NUMBERS} blocks")
    if not blocks:
        raise InputError("this is neither a Touchstone file nor an export with columns of numbers")
    units = _stated_units(blocks[0].settings, ("", ""))
    return [_sheet(block, _stated_units(block.settings, units), lines, names) for block in blocks]


def centre_frequency(settings: list[str]) -> float | None:
    if centre := _setting(_CENTRE, settings):
        return round(float(centre[0].replace(",", ".")) * HERTZ[(centre[1] or "hz").lower()])
    return None


def _blocks(lines: list[str]) -> Iterator[_Block]:
    block = _Block([], {}, "")
    for row, line in enumerate(lines, 1):
        for separator in block.separator or SEPARATORS:
            cells = _cells(line, separator)
            if _is_a_row(cells, separator, within_block=bool(block.rows)):
                block = block._replace(separator=separator)
                block.rows[row] = cells
                break
        else:
            if block.rows and line.strip(SEPARATORS):
                yield block
                block = _Block([], {}, "")
            if line.strip(SEPARATORS):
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
    return len(cells) > 1 and not _SPLIT_AT_A_DECIMAL_COMMA.fullmatch(cells[1])


def _stated_units(settings: list[str], earlier: tuple[str, str]) -> tuple[str, str]:
    """Return the units of the axis and of the values. Those of an earlier block still hold."""
    x_unit, y_unit = _setting(_X_UNIT, settings[::-1]), _setting(_Y_UNIT, settings[::-1])
    return x_unit[0] if x_unit else earlier[0], y_unit[0] if y_unit else earlier[1]


def _sheet(block: _Block, stated: tuple[str, str], lines: list[str], names: Sequence[str]) -> Sheet:
    headings, units = (list(names), []) if names else _headings(block)
    sheet = Sheet.of(headings, block.rows, block.separator)
    if headings and not names:
        _check_widths(block, len(headings))
    for column, unit in zip(sheet.columns, units, strict=False):
        column.unit = unit
    for column, following in pairwise(sheet.columns):
        if is_unit(following.cells[0]):  # as in "5500000000,Hz,-67.3,dBm"
            column.unit = following.cells[0]
    if not headings:
        first = sheet.columns[0]
        first.heading = "time" if (first.unit or stated[0]).lower() == "s" else "frequency"
    sheet.columns = [column for column in sheet.columns if column.heading != "-"]
    _give_units(sheet, *stated)
    # Without headings, the line before the block is a setting, such as "Values;601".
    borders = [sheet.rows[0] - 1, sheet.rows[-1] + 1] if headings else [sheet.rows[-1] + 1]
    for row in (row for row in borders if 0 < row <= len(lines)):
        cells = _cells(lines[row - 1], block.separator)
        if len(cells) == len(block.rows[sheet.rows[0]]) and is_number(cells[1]):
            sheet.skipped.append(row)
    return sheet


def _give_units(sheet: Sheet, x_unit: str, y_unit: str) -> None:
    """Apply the settings' units to the columns that have none of their own."""
    values = []
    for column in sheet.columns:
        if names_axis(column.heading):
            column.unit = column.unit or x_unit
        elif any(map(is_number, column.cells)) and not counts_rows(column.cells):
            values.append(column)
    # Of columns without a heading only the first is a level: the others could be anything.
    for column in [each for each in values if each.heading] or values[:1]:
        part = measured_part(column.heading, column.unit)
        if not (part and (part.unit or part.kind == "phase")):
            column.unit = y_unit


def _headings(block: _Block) -> tuple[list[str], list[str]]:
    """Return the last line of the settings that heads the columns, and any units below it."""
    parameters = re.findall(r"[^\s,;]+", "".join(_setting(_PARAMETERS, block.settings)))
    units: list[str] = []
    for line in reversed(block.settings):
        declared = _FIELDFOX_HEADINGS.match(line)
        text = line[declared.end() :] if declared else _COMMENT_MARK.sub("", line.strip())
        for separator in dict.fromkeys((block.separator, ",", "\t")):
            cells = [_with_parameter(cell, parameters) for cell in _cells(text, separator)]
            filled = [cell for cell in cells if cell.strip("-")]
            if len(cells) < 2 or not filled or any(re.match(r"[-+]?\d", cell) for cell in filled):
                continue
            if all(map(is_unit, filled)):
                units = cells
            elif len(filled) > 1 and _are_headings(filled, bool(declared)):
                return cells, units
    return [], units


def _are_headings(cells: list[str], declared: bool) -> bool:
    """Settings such as "Sweep type,Frequency" and "Trigger,Free run" must not pass."""
    if declared or any(map(measured_part, cells)):
        return any(map(names_axis, cells))
    return any(names_frequency(cell) or hertz_per_unit(cell) for cell in cells[:-1])


def _with_parameter(heading: str, parameters: list[str]) -> str:
    """Write Anritsu's LOGMAG2 as "LOGMAG S21", and its FREQ2.GHZ as "FREQ.GHZ"."""
    if not (match := _NUMBERED.fullmatch(heading)):
        return heading
    kind, number, unit = match.groups()
    if kind.lower() in ("freq", "time"):
        return kind + unit
    known = 0 < int(number) <= len(parameters)
    return f"{kind}{unit} {parameters[int(number) - 1] if known else number}"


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
