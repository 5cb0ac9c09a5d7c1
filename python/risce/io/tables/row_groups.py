# SPDX-License-Identifier: GPL-3.0-or-later
"""Which rows of a table belong to one frame."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.limits import MAX_FRAMES
from ..text import shown
from .cells import NumberReader
from .headings import READINGS, column_name, names_files, names_frequency, names_order, names_time
from .sheet import Sheet

_FEWEST_PATTERNS = 4  # fewer at one value of a column are no experiment of their own
_SAME_CHANNEL = re.compile(r"rep(eat|etition)?s?|date|notes?|comments?")

Value = float | str


class RowGroup(NamedTuple):
    """A frame's number, its value in each column that was grouped by, and its rows, from 0."""

    frame: int
    values: dict[str, Value]
    rows: np.ndarray


def row_groups(sheet: Sheet, group_by: Sequence[str]) -> list[RowGroup]:
    """Return the frames in the order of their first rows."""
    keys: dict[str, Sequence[Value]] = {}
    for heading in group_by:
        if (name := column_name(heading)) not in sheet.columns:
            known = ", ".join(sheet.headings.values())
            raise InputError(f"there is no column {shown(heading)} to group by, only {known}")
        keys[name] = _values(sheet, name)
    numbered = "frame" not in keys and any(sheet.columns.get("frame", ()))
    if numbered:
        keys["frame"] = sheet.parsed("frame", _frame)
    rows = defaultdict(list)
    for row in range(len(sheet.rows)):
        rows[tuple(column[row] for column in keys.values())].append(row)
    if not group_by:
        return [RowGroup(int(key[0]) if key else 0, {}, np.array(rows[key])) for key in rows]
    headings = [sheet.headings[name] for name in keys]
    return [
        RowGroup(frame, dict(zip(headings, key, strict=True)), np.array(rows[key]))
        for frame, key in enumerate(rows)
    ]


def merged_columns(sheet: Sheet, rows: np.ndarray, patterns: np.ndarray) -> list[str]:
    """Warn of each column that splits a frame's rows into experiments, as a position does.

    ``patterns`` numbers each row's pattern. A column that merely describes the pattern, or
    that changes at every row, has too few patterns at each of its values.
    """
    warnings = []
    for name, cells in sheet.columns.items():
        if _has_a_meaning(name) or len({cells[row] for row in rows}) in (1, len(rows)):
            continue
        tried = defaultdict(set)
        for row, pattern in zip(rows.tolist(), patterns.tolist(), strict=True):
            tried[cells[row].replace(",", ".")].add(pattern)
        sizable = [cell for cell in tried if len(tried[cell]) >= _FEWEST_PATTERNS]
        values = set(map(_number_or_text, sizable))
        if len(values) > 1 and 2 * len(sizable) > len(tried):
            heading = sheet.headings[name]
            word = re.sub(r"\W+", "_", heading).strip("_")  # which a shell passes on as it is
            warnings.append(
                f"Rows with {len(values)} different values of {heading} were merged. "
                f"If the channel differs between them, give --group-by {word}."
            )
    return warnings


def _has_a_meaning(name: str) -> bool:
    kinds = (names_files, names_frequency, names_order, names_time, _SAME_CHANNEL.fullmatch)
    return name in ("pattern", "frame", *READINGS) or any(fits(name) for fits in kinds)


def _number_or_text(cell: str) -> Value:
    with suppress(ValueError):
        if math.isfinite(number := float(cell)):
            return number
    return cell


def _values(sheet: Sheet, name: str) -> Sequence[Value]:
    """Return numbers if the column holds only those, so that 5 and 5.0 are one group."""
    with suppress(InputError):
        numbers = sheet.parsed(name, NumberReader(sheet.columns[name], sheet.separator))
        if all(abs(number) < 2**53 for number in numbers):
            return [int(number) if number.is_integer() else number for number in numbers]
    return sheet.parsed(name, str)


def _frame(cell: str) -> int:
    match = re.fullmatch(r"\+?(\d{1,10})([.,]0{0,2}|[.,]0{4,})?", cell)
    if match is None or int(match[1]) > MAX_FRAMES:
        raise InputError(f"{shown(cell)} is not a whole number from 0 to {MAX_FRAMES}")
    return int(match[1])
