# SPDX-License-Identifier: GPL-3.0-or-later
"""The patterns, readings and frequencies in a table's columns, a value for each row."""

import re
from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...model.limits import FREQUENCY_RANGE_HZ
from ...model.surface import Surface
from ..measured_frame import looks_like_decibels, require_states
from ..pattern_numbers import PATTERN_NUMBER, indices_in_table
from ..read_options import ReadOptions
from ..text import shown
from .cells import NumberReader, PatternReader
from .headings import HERTZ, QUANTITIES, hertz_per_unit, names_frequency
from .sheet import Sheet

_LOST = ("", "-", "--", "n/a", "#n/a", "na", "null", "none")
_SCPI_NOT_A_NUMBER = 9.9e37  # instruments send this for infinity, and 9.91e37 for NaN
_FREQUENCY_UNIT = re.compile(rf"\s*({'|'.join(HERTZ)})$", re.IGNORECASE)
_ONE_CARRIER = 1e-6  # frequencies that differ by less than this fraction are a counter's jitter


def patterns(
    sheet: Sheet, surface: Surface | None, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Return the different patterns, as states or free phases, and each row's index among them."""
    if options.codebook:
        return options.codebook.codebook.patterns, indices_in_table(sheet, options)
    board = require_states(surface)
    cells = list(dict.fromkeys(sheet.columns["pattern"]))
    read = PatternReader(cells, board)
    index_of: dict[bytes, int] = {}
    try:
        indices = sheet.parsed(
            "pattern", lambda cell: index_of.setdefault(read(cell).tobytes(), len(index_of))
        )
    except InputError:
        if all(PATTERN_NUMBER.fullmatch(cell) and not re.match(r"0\d", cell) for cell in cells):
            raise InputError(
                f"the column pattern holds numbers such as {shown(cells[0])}, not patterns of "
                f"{board.elements} elements: give --codebook FILE to say what each stands for"
            ) from None
        raise
    return np.frombuffer(b"".join(index_of), np.uint8).reshape(len(index_of), -1), np.array(indices)


def readings(sheet: Sheet) -> tuple[str, np.ndarray] | None:
    """Return the quantity and values of the best columns that are filled in. NaN is a lost one."""
    for names, quantity in QUANTITIES.items():
        cells = {cell for name in names for cell in sheet.columns.get(name, ())}
        if not (sheet.columns.keys() >= set(names) and any(cells)):
            continue
        for name in names:
            if not any(sheet.columns[name]):
                raise InputError(f"the column {name} is empty, but a sample needs re and im")
        cells = {cell for cell in cells if cell.lower() not in _LOST}
        if quantity == "power" and _power_is_in_decibels(sheet, cells):
            quantity = "power_db"
        number = NumberReader(cells, sheet.separator, decibels=quantity == "power_db")
        parts = np.column_stack([_numbers(sheet, name, number) for name in names])
        if quantity == "power" and (parts < 0).any():
            row = sheet.rows[(parts < 0).argmax()]
            raise InputError(f"row {row}: power is negative; for dBm, name the column power_dbm")
        return quantity, (parts.view(complex) if quantity == "y" else parts)[:, 0]
    return None


def _numbers(sheet: Sheet, name: str, number: NumberReader) -> np.ndarray:
    def reading(cell: str) -> float:
        return np.nan if cell.lower() in _LOST else number(cell)

    values = np.array(sheet.parsed(name, reading, may_be_empty=True))
    # Minus infinity stays, since in dB it is a power of zero.
    values[(np.abs(values) >= _SCPI_NOT_A_NUMBER) & (values != -np.inf)] = np.nan
    return values


def _power_is_in_decibels(sheet: Sheet, cells: set[str]) -> bool:
    label = f"{sheet.headings['power']} {sheet.units.get('power', '')}".lower()
    if "db" in label or any("db" in cell.lower() for cell in cells):
        return True
    signs = [-1 if cell[0] == "-" else 1 for cell in sheet.columns["power"] if cell in cells]
    return not re.search(r"(?<![a-z])m?w\b|powermw", label) and looks_like_decibels(np.array(signs))


def frequencies(sheet: Sheet) -> np.ndarray | None:
    """Return each row's frequency in Hz; None without such a column, or if one remark fills it."""
    # A heading with a unit comes first, since the column beside it may only count subcarriers.
    name = sheet.find(lambda name: names_frequency(name) and name.endswith("hz"))
    name = name or sheet.find(names_frequency)
    if name is None:
        return None
    cells = set(sheet.columns[name])
    number = NumberReader({_FREQUENCY_UNIT.sub("", cell) for cell in cells}, sheet.separator)
    unit = hertz_per_unit(sheet.headings[name]) or hertz_per_unit(sheet.units.get(name, ""))
    low, high = FREQUENCY_RANGE_HZ

    def hertz(cell: str) -> float:
        own_unit = _FREQUENCY_UNIT.search(cell)
        scale = HERTZ[own_unit[1].lower()] if own_unit else unit
        value = number(_FREQUENCY_UNIT.sub("", cell)) * (scale or 1)
        if not low <= value <= high:
            advice = "" if scale else "; name its unit in the heading, as in frequency_ghz"
            raise InputError(
                f"{shown(cell)} is not an absolute frequency from {low:g} to {high:g} Hz{advice}"
            )
        return float(round(value))

    if len(cells - {""}) == 1:
        with suppress(InputError):
            return np.full(len(sheet.rows), hertz(max(cells)))
        return None
    values = np.array(sheet.parsed(name, hertz))
    jitter = np.ptp(values) < _ONE_CARRIER * values[0]
    return np.full(len(values), np.median(values)) if jitter else values
