# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows and columns of a text table, as scripts and spreadsheets save it."""

import csv
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from ...errors import InputError
from ..text import read_text, shown
from .headings import QUANTITIES, READINGS, column_name, names_files

MAX_TABLE_BYTES = 2**26
MAX_TABLE_LINES = 2**20
MAX_TITLE_LINES = 200
MAX_COLUMNS = 64  # that are kept besides the pattern, the frame and the readings

_SEPARATORS = ",;\t| "
_NEEDED = "the columns pattern, and re and im, or power_dbm, power_db, power or file"
_OURS = {"pattern", "frame", *READINGS}
# Not comments: the board's reply "#0X…", a row label "#3", and a spreadsheet's errors.
COMMENT = re.compile(r'\s*"?#(?!0X|\d+\b|N/A|[A-Z/0]+[!?])')
_LIKE_A_PATTERN = re.compile(r"([!#]?0x|s)?[\da-f\s,._\[\]]+", re.IGNORECASE)
_LIKE_A_READING = re.compile(r"$|[+-]?(\.?\d|n/?a|inf)|.*\.(s\d+p|ts)$", re.IGNORECASE)

_Value = TypeVar("_Value")


class Sheet(NamedTuple):
    """A table's cells.

    Attributes:
        columns: the cells of each column, under its ``column_name``.
        headings, units: as written in the header, and in a second line of it if there is one.
        rows: the number of each row in the file.
    """

    columns: dict[str, list[str]]
    headings: dict[str, str]
    units: dict[str, str]
    rows: list[int]
    separator: str

    def parsed(
        self, name: str, parse: Callable[[str], _Value], may_be_empty: bool = False
    ) -> list[_Value]:
        known: dict[str, _Value] = {}  # frames often repeat their patterns
        label = name if name in _OURS else self.headings[name]
        for row, cell in zip(self.rows, self.columns[name], strict=True):
            if cell not in known:
                if not cell and not may_be_empty:
                    raise InputError(f"row {row}: {label} is empty; fill it in, or delete the row")
                try:
                    known[cell] = parse(cell)
                except InputError as error:
                    raise InputError(f"row {row}, {label}: {error}") from None
        return [known[cell] for cell in self.columns[name]]

    def find(self, fits: Callable[[str], bool]) -> str | None:
        """Return the first column that has such a heading, and is filled in."""
        return next(
            (name for name, cells in self.columns.items() if fits(name) and any(cells)), None
        )


class NoHeader(InputError):
    """No row of the table names its columns."""


def read_lines(path: str | os.PathLike) -> list[str]:
    text = read_text(path, MAX_TABLE_BYTES)
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"the table is longer than the limit of {MAX_TABLE_LINES} lines")
    return text.split("\n")


def sheet_with_header(lines: list[str], measured: bool = True) -> Sheet:
    """Read a table whose header names a pattern and, if ``measured``, a measurement."""
    first, separator = _find_header(lines, measured)
    records = _records(lines, first, separator)
    _, header = next(records)
    if header[0] == "#" and separator == " ":  # as numpy.savetxt writes it
        del header[0]
    if "pattern" not in map(column_name, header):
        raise InputError(f"row {first + 1}: the header's quotes enclose more than one column")
    return _sheet(header, _places(header, f"row {first + 1}"), records, separator)


def sheet_with_names(lines: list[str], header: Sequence[str]) -> Sheet:
    """Read a table whose columns the user names. A header of its own counts as a title."""
    places = _places(header, "--columns")
    if "pattern" not in places or not _has_measurement(header):
        raise InputError(f"--columns must name {_NEEDED}")
    readings = [place for name, place in places.items() if name in READINGS or names_files(name)]
    for first, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in ";\t|, ":  # a comma may mark decimals, and a space may be in a date
            cells = _cells(line, separator)
            if (
                len(cells) >= len(header)
                and not any(cells[len(header) :])
                and _is_a_sounding(
                    cells[places["pattern"]], [cells[at] for at in readings], separator
                )
            ):
                return _sheet(header, places, _records(lines, first, separator), separator)
    raise InputError(
        f"no row has the {len(header)} columns {', '.join(header)}: "
        "--columns must name every column in order, with - for one to skip"
    )


def _is_a_sounding(pattern: str, readings: list[str], separator: str) -> bool:
    """A first row whose reading is spoilt must not be passed over as a title."""
    measured = any(map(_LIKE_A_READING.match, readings))
    plainly = separator != " " and re.search(r"\d", pattern)  # titles have numbers between spaces
    return bool(_LIKE_A_PATTERN.fullmatch(pattern) and (measured or plainly))


def _has_measurement(headings: Sequence[str]) -> bool:
    names = set(map(column_name, headings))
    return any(map(names.issuperset, QUANTITIES)) or any(map(names_files, names))


def _find_header(lines: list[str], measured: bool) -> tuple[int, str]:
    """Return the header's index and its separator. Whatever stands above it is a title."""
    incomplete = None
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            headings = line.split(separator)
            if "pattern" not in map(column_name, headings):
                continue
            complete = not measured or _has_measurement(headings)
            # With spaces for separators, a title such as "Power of each pattern" would pass.
            if complete and (separator != " " or _heads_rows(line, lines[index + 1 :])):
                # A lone heading leaves whole lines as cells, whatever stands between the states.
                return index, separator if len(headings) > 1 else "|"
            if separator != " " or complete:
                incomplete = f"row {index + 1}: the header {shown(line)} has no measurement column"
    raise NoHeader(
        f"{incomplete or 'found no header row'}; a table needs {_NEEDED}. "
        "Name its columns in order, as in --columns time,pattern,power_dbm"
    )


def _heads_rows(header: str, following: list[str]) -> bool:
    width = len(header.lstrip("# ").split())
    cells = next((line.split() for line in following if line.strip()), [])
    return len(cells) == width and any(char.isdigit() for char in "".join(cells))


def _records(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and its cells."""
    padding = re.compile(f'(?<=") +(?={re.escape(separator)}|$)' if separator != " " else "$^")
    body = (
        "\n" if index > first and COMMENT.match(line) else padding.sub("", line) + "\n"
        for index, line in enumerate(lines[first:], first)
    )
    # Strictly, because a quote that is left open would swallow the rows after it.
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    row = first + 1
    try:
        for cells in reader:
            yield row, [unwrapped(cell) for cell in cells]
            row = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {row}: a quote is left open, or misplaced ({error})") from None


def _cells(line: str, separator: str) -> list[str]:
    """Return the cells of a line by itself, or none if it cannot be a row."""
    try:
        return [] if COMMENT.match(line) else next(_records([line], 0, separator))[1]
    except InputError:
        return []


def unwrapped(cell: str) -> str:
    """Take off the ="…" or apostrophe that keeps a spreadsheet's cell as text."""
    return cell.strip().removeprefix("=").strip("\"' ")


def _places(header: Sequence[str], where: str) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(map(column_name, header)):
        if name in places and name in _OURS:
            raise InputError(f"{where}: there are two columns named {name}")
        if name in _OURS or (name and len(places.keys() - _OURS) < MAX_COLUMNS):
            places.setdefault(name, place)
    return places


def _sheet(
    header: Sequence[str],
    places: dict[str, int],
    records: Iterator[tuple[int, list[str]]],
    separator: str,
) -> Sheet:
    named = max(place for place, heading in enumerate(header) if heading) + 1
    headings = {name: header[place] for name, place in places.items()}
    sheet = Sheet({name: [] for name in places}, headings, {}, [], separator)
    ours = [name for name in places if name in _OURS]
    for row, cells in records:
        picked = {name: cells[at] if at < len(cells) else "" for name, at in places.items()}
        if not sheet.rows and _holds_units(picked, ours):
            sheet.units.update({name: cell for name, cell in picked.items() if cell})
            continue
        if not any(picked[name] for name in ours) or _is_header(picked["pattern"]):
            continue  # an empty row, or the header again where logs were joined
        split_number = separator == "," and "".join(cells[named : named + 1]).isdecimal()
        if split_number or any(cells[len(header) :]):
            hint = "; decimal commas need quotes, or another separator" if separator == "," else ""
            raise InputError(f"row {row} has more cells than the header's {named}{hint}")
        sheet.rows.append(row)
        for name, cell in picked.items():
            sheet.columns[name].append(cell)
    if not sheet.rows:
        raise InputError("the table has a header, but no rows")
    return sheet


def _is_header(pattern: str) -> bool:
    return "n" in pattern.lower() and column_name(pattern) == "pattern"  # quickly, for long tables


def _holds_units(cells: dict[str, str], ours: list[str]) -> bool:
    """Say whether a row only labels the columns, as a second line of the header."""
    unpatterned = cells["pattern"].strip("([-])").lower() in ("", "hex", "bits", "states")
    return unpatterned and not re.search(r"\d", "".join(cells[name] for name in ours))
