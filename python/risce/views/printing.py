# SPDX-License-Identifier: GPL-3.0-or-later
"""Printing that the commands share: strict JSON Lines, and tables that grow row by row."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.pattern_text import board_text
from ..model.surface import Surface


def print_json(record: Mapping[str, Any]) -> None:
    """Print one line: complex numbers as [re, im], and null for what is not finite."""
    print(json.dumps(_plain(record), allow_nan=False), flush=True)


def with_pattern(fields: dict[str, Any], surface: Surface) -> dict[str, Any]:
    """For a surface with states, add ``pattern``: the result in the form that the board takes."""
    if surface.states is None:
        return fields
    states = fields["states"]
    return fields | {"pattern": None if states is None else board_text(states, surface)}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def number(value: float | None, form: str) -> str:
    """Format a figure that may be missing."""
    return "-" if value is None else format(value, form)


class Table:
    """Prints rows as they come, right-aligned under two lines of headings."""

    def __init__(self, *headings: tuple[str, str]) -> None:
        self._widths = [max(len(upper), len(lower), 7) for upper, lower in headings]
        for line in zip(*headings, strict=True):
            self.row(*line)

    def aligned(self, *cells: str) -> str:
        """Return the cells of a row, or only its first few."""
        return " ".join(cell.rjust(self._widths[place]) for place, cell in enumerate(cells))

    def row(self, *cells: str, note: str | None = None) -> None:
        print(self.aligned(*cells) + (f"  {note}" if note else ""), flush=True)
