# SPDX-License-Identifier: GPL-3.0-or-later
"""The trace in the text that a network or spectrum analyser exports."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..sweeps import Sweeps
from ..unused import listed, not_used
from .cells import counts_rows, number_or_text
from .export_lines import centre_frequency, export_sheets, names_axis
from .headings import hertz_per_unit, measured_part, names_frequency, trace_name
from .readings import readings
from .row_frequencies import row_frequencies
from .sheet import Column, Sheet
from .unused_columns import varying_columns

_NAME_THEM = "name them with --sweep-columns, as in frequency_hz,power_db,phase_deg"


def read_export(lines: list[str], wanted: str | None, names: Sequence[str]) -> Sweeps:
    """Return one trace. It has no frequencies if it runs over time, and does not state its own.

    Args:
        wanted: the trace's name or S-parameter, where there are several.
        names: the user's own headings for the columns.
    """
    sheets = export_sheets(lines, names)
    trace = trace_name(wanted or "S21")
    sheet = max(sheets, key=lambda each: (_has_trace(each, trace), len(each.rows)))
    axes = [column for column in sheet.columns if names_axis(column.heading)]
    others = [column for column in sheet.columns if column not in axes]
    guessed = _guess_a_level(sheet, others)
    measured = readings(sheet, others, wanted) if axes else None
    if measured is None:
        found = listed(f"{sheet.name(each)} {each.unit}".strip() for each in sheet.columns)
        raise InputError(
            f"the columns ({found}) do not say which is the frequency, or which is a level or "
            f"a complex sample: {_NAME_THEM}"
        )
    # Each trace may have a column of frequencies before it.
    before = sheet.columns[: sheet.columns.index(measured.columns[0])]
    axis = next((column for column in reversed(before) if column in axes), axes[0])
    unused = [
        sheet.name(column)
        for column in varying_columns(sheet, range(len(sheet.rows)))
        if column not in axes and not counts_rows(column.cells)
    ]
    read = f"The trace was read from {listed(map(sheet.name, measured.columns))}"
    skipped = [_span(each.rows) for each in sheets if each is not sheet]
    advice = "--s-parameter chooses another by its name, and --sweep-columns names the columns."
    warnings = [
        *guessed,
        *measured.warnings,
        *not_used("varying column", unused, f"{read}; {advice}"),
        *not_used("row", sheet.skipped, "It borders on the trace, but begins with no number."),
        *not_used("block", skipped, f"{read}, in the block {_span(sheet.rows)}."),
    ]
    return Sweeps(measured.quantity, _frequencies(sheet, axis, lines), measured.values, warnings)


def _has_trace(sheet: Sheet, trace: str) -> bool:
    return any(trace_name(column.heading) == trace for column in sheet.columns)


def _guess_a_level(sheet: Sheet, columns: list[Column]) -> list[str]:
    """Take a lone column of negative numbers for dB, where the export does not say what it is."""
    if any(measured_part(column.heading, column.unit) for column in columns):
        return []
    values = {column: set(map(number_or_text, column.cells)) for column in columns}
    filled = [column for column in columns if values[column] - {0.0, ""}]
    if len(filled) != 1 or not all(cell.startswith("-") for cell in filled[0].cells):
        return []
    filled[0].unit = "dB"
    return [
        f"The column {sheet.name(filled[0])} has no unit, and was read as a level in dB. "
        "To say what it is, name the columns with --sweep-columns."
    ]


def _frequencies(sheet: Sheet, axis: Column, lines: list[str]) -> np.ndarray | None:
    if names_frequency(axis.heading) or hertz_per_unit(axis.heading):
        return row_frequencies(sheet, axis)
    centre = centre_frequency(lines[: sheet.rows[0]])
    return None if centre is None else np.full(len(sheet.rows), centre)


def _span(rows: list[int]) -> str:
    return f"from row {rows[0]} to {rows[-1]}"
