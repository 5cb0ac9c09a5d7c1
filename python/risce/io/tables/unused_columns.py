# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of the columns that nothing has read could matter, and what to do about each."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..unused import listed, not_used
from .cells import counts_rows, is_number, number_or_text
from .headings import names_files, names_number, names_order, names_remark, names_time
from .log_lines import SURELY_A_PATTERN
from .sheet import Column, Sheet

_FEWEST_PATTERNS = 4  # fewer at one value of a column are no experiment of their own


def varying_columns(sheet: Sheet, rows: Sequence[int]) -> list[Column]:
    """Return the unused columns that vary in these rows, apart from remarks and times."""
    harmless = (names_order, names_time, names_remark)
    return [
        column
        for column in sheet.columns
        if not column.used
        and not any(fits(column.heading) for fits in harmless)
        and len({number_or_text(cell) for cell in {column.cells[row] for row in rows}}) > 1
    ]


def column_warnings(
    sheet: Sheet, read: list[Column], rows: np.ndarray, first_rows: np.ndarray, patterns: np.ndarray
) -> list[str]:
    """Name each column that could change a frame's result.

    Args:
        read: the columns that the measurement came from.
        rows, first_rows: the frame's rows, and the first of each of its soundings.
        patterns: a number for the pattern in each row of the sheet.
    """
    warnings, names = [], []
    for column in varying_columns(sheet, rows.tolist()):
        tried = defaultdict(set)
        for row, pattern in zip(rows.tolist(), patterns[rows].tolist(), strict=True):
            tried[number_or_text(column.cells[row])].add(pattern)
        # A position splits the rows into experiments, each of several patterns.
        experiments = sum(len(each) >= _FEWEST_PATTERNS for each in tried.values())
        if experiments > 1 and 2 * experiments > len(tried) and column.heading:
            word = re.sub(r"\W+", "_", column.heading).strip("_")  # which a shell leaves as it is
            warnings.append(
                f"Rows with {experiments} different values of {column.heading} were merged. "
                f"If the channel differs between them, give --group-by {word}."
            )
            continue
        counts = any(counts_rows([column.cells[row] for row in at]) for at in (rows, first_rows))
        labels = all(len(each) == 1 for each in tried.values()) and _holds_labels(column)
        if not (counts or labels):
            names.append(sheet.name(column))
    explanation = (
        f"The measurement was read from {listed(column.heading for column in read)}. "
        "To read another column, or to skip one without this warning, "
        "name the columns with --columns."
    )
    return warnings + not_used("varying column", names, explanation)


def _holds_labels(column: Column) -> bool:
    """Words that differ from pattern to pattern only name them, as do numbers headed "id"."""
    if names_number(column.heading):
        return True
    is_data = (is_number(cell) or SURELY_A_PATTERN.search(cell) for cell in set(column.cells))
    return not (names_files(column.heading) or any(is_data))
