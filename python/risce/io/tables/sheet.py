# SPDX-License-Identifier: GPL-3.0-or-later
"""Cells in rows and columns, which remember whether a reader has used them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TypeVar

from ...errors import InputError
from ..text import read_text

MAX_TABLE_BYTES = 2**26
MAX_TABLE_LINES = 2**20
MAX_TABLE_CELLS = 2**25
SEPARATORS = ";\t|, "  # as they are tried: a comma may mark decimals, and a space may be in a date

_Value = TypeVar("_Value")


@dataclass(eq=False)
class Column:
    """``unit`` is what a second line of the header says, if there is one."""

    heading: str
    cells: Sequence[str]
    unit: str = ""
    used: bool = False


@dataclass(eq=False)
class Sheet:
    """A log, a codebook or an analyser's trace.

    Attributes:
        rows: the number of each row in the file.
        skipped: the numbers of the lines that are no rows, yet look as if they held data.
        row_word: what a message calls a row.
    """

    columns: list[Column]
    rows: list[int]
    separator: str = ","
    skipped: list[int] = field(default_factory=list)
    row_word: str = "row"

    @classmethod
    def of(cls, header: Sequence[str], rows: dict[int, list[str]], separator: str) -> "Sheet":
        """Short rows are filled with empty cells, and long ones get columns without a heading."""
        width = max(len(header), *map(len, rows.values()))
        if width * len(rows) > MAX_TABLE_CELLS:
            raise InputError(f"the table exceeds the limit of {MAX_TABLE_CELLS} cells")
        cells = zip_longest(header, *rows.values(), fillvalue="")
        columns = [Column(each[0], each[1:]) for each in cells]
        return cls(columns, list(rows), separator)

    def find(self, fits: Callable[[str], object]) -> Column | None:
        """Return the first column that has such a heading, and is filled in."""
        return next((each for each in self.columns if fits(each.heading) and any(each.cells)), None)

    def name(self, column: Column) -> str:
        return column.heading or f"number {self.columns.index(column) + 1}"

    def parsed(
        self, column: Column, parse: Callable[[str], _Value], may_be_empty: bool = False
    ) -> list[_Value]:
        """Return a value for each row. From then on the column counts as used."""
        column.used = True
        known: dict[str, _Value] = {}  # frames often repeat their patterns
        for row, cell in zip(self.rows, column.cells, strict=True):
            if cell in known:
                continue
            if not cell and not may_be_empty:
                raise InputError(
                    f"{self.row_word} {row}: {column.heading} is empty; "
                    f"fill it in, or delete the {self.row_word}"
                )
            try:
                known[cell] = parse(cell)
            except InputError as error:
                raise InputError(f"{self.row_word} {row}, {column.heading}: {error}") from None
        return [known[cell] for cell in column.cells]


def read_lines(path: str | os.PathLike) -> list[str]:
    text = read_text(path, MAX_TABLE_BYTES)
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"the table is longer than the limit of {MAX_TABLE_LINES} lines")
    return text.split("\n")


def unwrapped(cell: str) -> str:
    """Take off the ="…" or apostrophe that keeps a spreadsheet's cell as text."""
    return cell.strip().removeprefix("=").strip("\"' ")
