# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency at which each row of a sheet was measured."""

import re

import numpy as np

from ...errors import InputError
from ...model.limits import FREQUENCY_RANGE_HZ
from ..text import shown
from .cells import NumberReader
from .headings import HERTZ, hertz_per_unit
from .sheet import Column, Sheet

_UNIT = re.compile(rf"\s*({'|'.join(HERTZ)})$", re.IGNORECASE)
_ONE_CARRIER = 1e-6  # frequencies that differ by less than this fraction are a counter's jitter


def row_frequencies(sheet: Sheet, column: Column) -> np.ndarray:
    """Return them in whole Hz. The unit is that of the cell, or else of the heading."""
    number = NumberReader({_UNIT.sub("", cell) for cell in set(column.cells)}, sheet.separator)
    unit = hertz_per_unit(column.heading) or hertz_per_unit(column.unit)

    filled = set(column.cells) - {""}
    is_stated_once = len(filled) == 1  # then an empty cell means "as above"

    def hertz(cell: str) -> float:
        cell = cell or max(filled)
        own_unit = _UNIT.search(cell)
        scale = HERTZ[own_unit[1].lower()] if own_unit else unit
        return number(_UNIT.sub("", cell)) * (scale or 1)

    values = np.rint(sheet.parsed(column, hertz, may_be_empty=is_stated_once))
    low, high = FREQUENCY_RANGE_HZ
    # A sweep may begin at 0 Hz, but offsets from a carrier or a missing unit must not pass.
    wrong = ~((values >= 0) & (values <= high)) | (values.max() < low)
    if wrong.any():
        advice = "" if unit else "; name its unit in the heading, as in frequency_ghz"
        raise InputError(
            f"row {sheet.rows[wrong.argmax()]}, {column.heading}: "
            f"{shown(column.cells[wrong.argmax()])} is not an absolute frequency "
            f"from {low:g} to {high:g} Hz{advice}"
        )
    is_jitter = np.ptp(values) < _ONE_CARRIER * values[0]
    return np.full(len(values), np.median(values)) if is_jitter else values
