# SPDX-License-Identifier: GPL-3.0-or-later
"""Logs that name each pattern by its number in a codebook."""

import re

import numpy as np

from ..errors import InputError
from .read_options import ReadOptions
from .tables.sheet import Sheet
from .text import shown

PATTERN_NUMBER = re.compile(r"[#+]?(\d{1,6})([.,]0{0,2}|[.,]0{4,})?")


def codebook_indices(numbers: np.ndarray, size: int, first: int | None) -> np.ndarray:
    """Return indices from 0. Counting from the wrong end would shift every pattern unnoticed."""
    if np.iscomplexobj(numbers) or not (np.isfinite(numbers) & (numbers == np.rint(numbers))).all():
        raise InputError("the patterns' numbers must be whole numbers")
    low, high = int(numbers.min()), int(numbers.max())
    starts = (0, 1) if first is None else (first,)
    fitting = [start for start in starts if start <= low and high < start + size]
    span = f"the patterns' numbers run from {low} to {high}, and the codebook has {size} patterns"
    if not fitting:
        raise InputError(f"{span}, from {' or '.join(map(str, starts))}: they do not fit")
    if len(fitting) > 1:
        raise InputError(f"{span}, so they could count from 0 or 1: give --first-pattern 0 or 1")
    return numbers.astype(int) - fitting[0]


def indices_in_table(sheet: Sheet, options: ReadOptions) -> np.ndarray:
    """Return the index in the codebook of each row's pattern."""
    assert options.codebook is not None
    codebook, labels = options.codebook
    if labels is None or options.first_pattern is not None:
        numbers = np.array(sheet.parsed("pattern", _number))
        return codebook_indices(numbers, len(codebook.patterns), options.first_pattern)
    index_of = {_label(label): index for index, label in enumerate(labels)}
    if len(index_of) < len(labels):
        raise InputError("the codebook gives two patterns the same id")

    def index(cell: str) -> int:
        if _label(cell) not in index_of:
            raise InputError(f"the codebook has no pattern with the id {shown(cell)}")
        return index_of[_label(cell)]

    return np.array(sheet.parsed("pattern", index))


def _number(cell: str) -> int:
    if match := PATTERN_NUMBER.fullmatch(cell):
        return int(match[1])
    # As numpy.savetxt writes a whole number.
    if re.fullmatch(r"\d\.\d{6,}e\+0[0-5]", cell, re.IGNORECASE) and float(cell).is_integer():
        return int(float(cell))
    raise InputError(
        f"{shown(cell)} is not a number in the codebook: "
        "leave out --codebook if the table holds the patterns themselves"
    )


def _label(cell: str) -> int | str:
    match = PATTERN_NUMBER.fullmatch(cell)
    return int(match[1]) if match else cell.lower()
