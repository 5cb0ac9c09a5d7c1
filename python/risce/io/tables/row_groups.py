# SPDX-License-Identifier: GPL-3.0-or-later
"""Which rows of a table belong to one frame."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.limits import MAX_FRAMES
from ..text import shown
from ..unused import listed
from .cells import NumberReader
from .headings import column_name, names_frame
from .sheet import Column, Sheet

Value = float | str


class RowGroup(NamedTuple):
    """A frame's number, its value in each column that was grouped by, and its rows, from 0."""

    frame: int
    values: dict[str, Value]
    rows: np.ndarray


def row_groups(sheet: Sheet, group_by: Sequence[str]) -> list[RowGroup]:
    """Return the frames in the order of their first rows."""
    by_name = {column_name(column.heading): column for column in reversed(sheet.columns)}
    keys: dict[str, Sequence[Value]] = {}
    for heading in group_by:
        if (column := by_name.get(column_name(heading))) is None:
            known = listed(column.heading for column in sheet.columns if column.heading)
            raise InputError(f"there is no column {shown(heading)} to group by, only {known}")
        keys[column.heading] = _values(sheet, column)
    if (column := sheet.find(names_frame)) and column.heading not in keys:
        keys[column.heading] = sheet.parsed(column, _frame)
    rows = defaultdict(list)
    for row in range(len(sheet.rows)):
        rows[tuple(values[row] for values in keys.values())].append(row)
    if not group_by:
        return [RowGroup(int(key[0]) if key else 0, {}, np.array(rows[key])) for key in rows]
    return [
        RowGroup(frame, dict(zip(keys, key, strict=True)), np.array(rows[key]))
        for frame, key in enumerate(rows)
    ]


def _values(sheet: Sheet, column: Column) -> Sequence[Value]:
    """Return numbers if the column holds only those, so that 5 and 5.0 are one group."""
    with suppress(InputError):
        numbers = sheet.parsed(column, NumberReader(column.cells, sheet.separator))
        if all(abs(number) < 2**53 for number in numbers):
            return [int(number) if number.is_integer() else number for number in numbers]
    return sheet.parsed(column, str)


def _frame(cell: str) -> int:
    match = re.fullmatch(r"\+?(\d{1,10})([.,]0{0,2}|[.,]0{4,})?", cell)
    if match is None or int(match[1]) > MAX_FRAMES:
        raise InputError(f"{shown(cell)} is not a whole number from 0 to {MAX_FRAMES}")
    return int(match[1])
