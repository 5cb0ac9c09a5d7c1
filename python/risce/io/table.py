# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of soundings, a row each, as scripts and spreadsheets save them."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TextIO, TypeVar

import numpy as np

from ..errors import InputError
from ..model.limits import MAX_FRAMES, check_sizes
from ..model.surface import Surface
from .cells import NumberReader, PatternReader, pattern_cell
from .measured_frame import MeasuredFrame, require_states
from .text import located, read_text, shown

MAX_TABLE_BYTES = 2**26
MAX_TABLE_LINES = 2**20
MAX_TITLE_LINES = 200

_SEPARATORS = ",;\t| "
_QUANTITIES = {  # in order of preference
    ("re", "im"): "y",
    ("power_dbm",): "power_db",
    ("power_db",): "power_db",
    ("power",): "power",
}
_COLUMNS = {"pattern", "frame", *(name for names in _QUANTITIES for name in names)}
_SPELLINGS = {name.replace("_", ""): name for name in _COLUMNS} | {
    "real": "re",
    "imag": "im",
    "powermw": "power",
}
# Not comments: the board's reply "#0X…", a row label "#3", and a spreadsheet's errors.
_COMMENT = re.compile(r'\s*"?#(?!0X|\d+\b|N/A|[A-Z/0]+[!?])')

_Value = TypeVar("_Value")


class _Sheet(NamedTuple):
    """The cells of the columns that have a meaning, and the number of each row in the file."""

    columns: dict[str, list[str]]
    rows: list[int]
    separator: str

    def parsed(self, name: str, parse: Callable[[str], _Value]) -> list[_Value]:
        known: dict[str, _Value] = {}  # frames often repeat their patterns
        for row, cell in zip(self.rows, self.columns[name], strict=True):
            if cell not in known:
                if not cell:
                    raise InputError(f"row {row}: {name} is empty; fill it in, or delete the row")
                try:
                    known[cell] = parse(cell)
                except InputError as error:
                    raise InputError(f"row {row}, {name}: {error}") from None
        return [known[cell] for cell in self.columns[name]]


def write_patterns(file: TextIO, states: np.ndarray, surface: Surface) -> None:
    """Write a table of patterns, with an empty column for the powers."""
    file.write("pattern,power_dbm\n")
    file.writelines(f"{pattern_cell(pattern, surface)},\n" for pattern in states)


def read_table(path: str | os.PathLike, surface: Surface | None) -> Iterator[MeasuredFrame]:
    """Check the whole table, then return its frames in the order of their first rows."""
    with located(path):
        sheet = _sheet(read_text(path, MAX_TABLE_BYTES))
        board = require_states(surface)
        patterns = sheet.parsed("pattern", PatternReader(sheet.columns["pattern"], board))
        quantity, values = _measurements(sheet)
        frames: dict[int, list[int]] = {}
        labels = sheet.parsed("frame", _frame) if any(sheet.columns.get("frame", ())) else None
        for index in range(len(patterns)):
            frames.setdefault(labels[index] if labels else 0, []).append(index)
        check_sizes(max(map(len, frames.values())), board.elements, 1, 1, 1, 1)

    # Minus infinity in dB is no damage, but a power of zero.
    usable = np.isfinite(values) | ((values == -np.inf) & (quantity == "power_db"))

    def soundings(frame: int, indices: list[int]) -> MeasuredFrame:
        spoilt = [sheet.rows[index] for index in indices if not usable[index]]
        return MeasuredFrame(
            frame=frame,
            omega=board.reflections([patterns[index] for index in indices]),
            quantity=quantity,
            values=values[indices],
            damage=f"row {spoilt[0]} has NaN or infinity" if spoilt else None,
        )

    return (soundings(frame, indices) for frame, indices in frames.items())


def _column(heading: str) -> str | None:
    """Return the column that a heading such as "Power (dBm)" stands for."""
    return _SPELLINGS.get(re.sub(r"[\W_]", "", heading.lower()))


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Return the header's index and its separator. Whatever stands above it is a title."""
    incomplete = None
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            headings = line.split(separator)
            names = {_column(heading) for heading in headings}
            if "pattern" not in names:
                continue
            measured = any(names.issuperset(needed) for needed in _QUANTITIES)
            # With spaces for separators, a title such as "Power of each pattern" would pass.
            if measured and (separator != " " or _heads_rows(line, lines[index + 1 :])):
                return index, separator
            if separator != " " or measured:
                incomplete = f"row {index + 1}: the header {shown(line)} has no measurement column"
    raise InputError(
        f"{incomplete or 'found no header row'}; a table needs the columns pattern, "
        "and re and im, or power_dbm, power_db or power"
    )


def _heads_rows(header: str, following: list[str]) -> bool:
    width = len(header.lstrip("# ").split())
    cells = next((line.split() for line in following if line.strip()), [])
    return len(cells) == width and any(char.isdigit() for char in "".join(cells))


def _records(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and its cells."""
    padding = re.compile(f'(?<=") +(?={re.escape(separator)}|$)' if separator != " " else "$^")
    body = (
        "\n" if index > first and _COMMENT.match(line) else padding.sub("", line) + "\n"
        for index, line in enumerate(lines[first:], first)
    )
    # Strictly, because a quote that is left open would swallow the rows after it.
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    row = first + 1
    try:
        for cells in reader:
            yield row, [_unwrapped(cell) for cell in cells]
            row = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {row}: a quote is left open, or misplaced ({error})") from None


def _unwrapped(cell: str) -> str:
    """Take off the ="…" or apostrophe that keeps a spreadsheet's cell as text."""
    return cell.strip().removeprefix("=").strip("\"' ")


def _sheet(text: str) -> _Sheet:
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"the table is longer than the limit of {MAX_TABLE_LINES} lines")
    lines = text.split("\n")
    first, separator = _find_header(lines)
    records = _records(lines, first, separator)
    _, header = next(records)
    if separator == " " and header[0] == "#":  # as numpy.savetxt writes it
        del header[0]
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if (name := _column(heading)) and places.setdefault(name, place) != place:
            raise InputError(f"row {first + 1}: there are two columns named {name}")
    if "pattern" not in places:
        raise InputError(f"row {first + 1}: the header's quotes enclose more than one column")
    named = max(place for place, heading in enumerate(header) if heading) + 1
    sheet = _Sheet({name: [] for name in places}, [], separator)
    for row, cells in records:
        picked = {name: "".join(cells[place : place + 1]) for name, place in places.items()}
        if not any(picked.values()) or _column(picked["pattern"]) == "pattern":
            continue  # an empty row, or the header again where logs were joined
        if not sheet.rows and _holds_units(picked):
            if "db" in picked.get("power", "").lower():
                raise InputError(f"row {row}: power is linear; for dBm, name the column power_dbm")
            continue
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


def _holds_units(cells: dict[str, str]) -> bool:
    """Say whether a row only labels the columns, as a second line of the header."""
    unpatterned = cells["pattern"].strip("([-])").lower() in ("", "hex", "bits", "states")
    return unpatterned and not re.search(r"\d", "".join(cells.values()))


def _measurements(sheet: _Sheet) -> tuple[str, np.ndarray]:
    """Return the quantity and the values of the best columns that are filled in."""
    for names, quantity in _QUANTITIES.items():
        cells = [cell for name in names for cell in sheet.columns.get(name, ())]
        if not (sheet.columns.keys() >= set(names) and any(cells)):
            continue
        number = NumberReader(cells, sheet.separator, decibels=quantity == "power_db")
        parts = np.column_stack([sheet.parsed(name, number) for name in names])
        if quantity == "power" and (parts < 0).any():
            row = sheet.rows[(parts < 0).argmax()]
            raise InputError(f"row {row}: power is negative; for dBm, name the column power_dbm")
        return quantity, (parts.view(complex) if quantity == "y" else parts)[:, 0]
    raise InputError("there are no measurements yet: fill in a value for each pattern")


def _frame(cell: str) -> int:
    match = re.fullmatch(r"\+?(\d{1,10})([.,]0{0,2}|[.,]0{4,})?", cell)
    if match is None or int(match[1]) > MAX_FRAMES:
        raise InputError(f"{shown(cell)} is not a whole number from 0 to {MAX_FRAMES}")
    return int(match[1])
