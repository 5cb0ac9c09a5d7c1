# SPDX-License-Identifier: GPL-3.0-or-later
"""When each row of a table was measured. Only the order matters: drift is fitted along it."""

from contextlib import suppress
from datetime import datetime, timezone

import numpy as np

from ...errors import InputError
from .cells import NumberReader
from .headings import column_name, names_order, names_time
from .sheet import Sheet

_NO_DATE = datetime(1970, 1, 1)
_DAY_SECONDS = 86_400


def row_times(sheet: Sheet) -> tuple[np.ndarray, list[str]]:
    """Return a number for each row that rises with time, and any warning about it."""
    as_written = np.arange(len(sheet.rows), dtype=float)
    column = sheet.find(names_order) or sheet.find(names_time)
    if column is None:
        return as_written, []
    cells = sheet.parsed(column, str, may_be_empty=True)
    dates = sheet.find(lambda heading: column_name(heading) == "date")
    if dates and ":" in cells[0] and names_time(column.heading):
        cells = [f"{day} {clock}" for day, clock in zip(dates.cells, cells, strict=True)]
    readings = _readings(cells, sheet.separator)
    orders = [np.argsort(times, kind="stable") for times in readings]
    if any((order == as_written).all() for order in orders):
        return as_written, []
    if orders and all((order == orders[0]).all() for order in orders):
        return readings[0], []
    fault = "could have the day or the month first" if orders else "is not all numbers or times"
    return as_written, [
        f"The column {column.heading} {fault}, so the rows were taken to be in time order."
    ]


def _readings(cells: list[str], separator: str) -> list[np.ndarray]:
    """Return each way in which the whole column can be read."""
    distinct = list(dict.fromkeys(cells))
    number = NumberReader(distinct, separator)
    with suppress(InputError):
        values = {cell: number(cell) for cell in distinct}
        times = np.array([values[cell] for cell in cells])
        return [times] if np.isfinite(times).all() else []
    readings = []
    year_first = distinct[0][:4].isdecimal()
    for day_first in (False,) if year_first else (False, True):
        with suppress(ValueError, OverflowError):
            values = {cell: _seconds(cell, day_first) for cell in distinct}
            readings.append(_past_midnight(np.array([values[cell] for cell in cells])))
    return readings


def _seconds(cell: str, day_first: bool) -> float:
    from dateutil.parser import parse

    try:
        moment = datetime.fromisoformat(cell)  # many times faster, where it works
    except ValueError:
        if ":" not in cell:
            raise
        moment = parse(cell, default=_NO_DATE, dayfirst=day_first, ignoretz=True)
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times without a date that leave a gap of over half a day began after that gap."""
    rising = np.sort(seconds)
    gaps = np.diff(rising, append=rising[-1])
    if rising[-1] >= _DAY_SECONDS or gaps.max() <= _DAY_SECONDS / 2:
        return seconds
    return np.where(seconds <= rising[gaps.argmax()], seconds + _DAY_SECONDS, seconds)
