# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebooks: a user's own patterns, from a table, an .npz or a .mat file."""

import os
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.codebook import Codebook
from ..model.limits import check_sizes
from ..model.surface import Surface
from .arrays.array_file import holds_arrays, read_arrays
from .arrays.pattern_arrays import flat_patterns
from .config.surface_file import load_surface
from .measured_frame import require_states
from .tables.cells import PatternReader
from .tables.sheet import COMMENT, NoHeader, Sheet, read_lines, sheet_with_header, unwrapped
from .text import located

_VARIABLES = ("omega", "states", "codebook", "patterns")
_LABELS = ("id", "number", "index", "patternid", "patternnumber", "patternindex")
_CELL = re.compile(r'[^\s,;|"]+')


class LabelledCodebook(NamedTuple):
    """A codebook, and what its table calls each pattern, if it has a column for that."""

    codebook: Codebook
    labels: list[str] | None = None


def load_codebook(
    path: str | os.PathLike, surface: Surface | str | os.PathLike | None = None
) -> Codebook:
    """Return the patterns in a file, for ``Plan(surface=surface, codebook=…)``.

    Their array is the attribute ``patterns``, [T, N_RIS]: state indices, or reflection
    coefficients if the surface has free phases.

    Args:
        path: a table with a pattern a row, or an .npz or .mat file with ``states`` or ``omega``.
        surface: a ``Surface``, a preset's name or a YAML file. None is a line of free phases.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a codebook file is named by its path, not by {type(path).__name__}")
    if surface is not None and not isinstance(surface, Surface):
        surface = load_surface(surface)
    return read_codebook(path, surface).codebook


def read_codebook(path: str | os.PathLike, surface: Surface | None) -> LabelledCodebook:
    with located(path):
        if holds_arrays(path):
            return LabelledCodebook(_from_arrays(path, surface))
        lines = read_lines(path)
        if (omega := _coefficients(lines)) is not None:
            return LabelledCodebook(_from_coefficients(omega, surface))
        return _from_table(lines, require_states(surface))


def _from_arrays(path: str | os.PathLike, surface: Surface | None) -> Codebook:
    found = read_arrays(path, _VARIABLES)
    if not found.arrays and len(found.names) == 1:
        found = read_arrays(path, (found.names[0],))
    if not found.arrays:
        raise found.missing("the patterns omega or states")
    [(name, array)] = found.arrays.items()
    patterns = flat_patterns(name, array, surface)
    if patterns.ndim != 2:
        raise InputError(
            f"{name} has the shape {list(array.shape)}, not [T, N_RIS]; grids need --surface"
        )
    # Under any other name, only real numbers from 0 up can be state indices.
    indices = name != "omega" and np.isrealobj(patterns) and not (patterns < 0).any()
    if name == "states" or indices:
        return Codebook.of(require_states(surface), patterns, None)
    return _from_coefficients(patterns, surface)


def _from_coefficients(omega: np.ndarray, surface: Surface | None) -> Codebook:
    return Codebook.of(surface or Surface(columns=omega.shape[1]), None, omega)


def _coefficients(lines: list[str]) -> np.ndarray | None:
    """Return a bare matrix of numbers, if some are complex or negative and so cannot be states."""
    rows = {row: _CELL.findall(line) for row, line in _filled(lines).items()}
    try:
        values = [[complex(cell.replace("i", "j")) for cell in cells] for cells in rows.values()]
    except ValueError:
        return None
    if not any(value.imag or value.real < 0 for row in values for value in row):
        return None
    for row, cells in rows.items():
        if len(cells) != len(values[0]):
            raise InputError(
                f"row {row} has {len(cells)} coefficients, but the first has {len(values[0])}"
            )
    return np.array(values)


def _filled(lines: list[str]) -> dict[int, str]:
    """Return the lines that are neither blank nor comments, by their row."""
    return {
        row: line
        for row, line in enumerate(lines, 1)
        if line.strip(',;| \t"') and not COMMENT.match(line) and not line.startswith("sep=")
    }


def _from_table(lines: list[str], surface: Surface) -> LabelledCodebook:
    try:
        sheet = sheet_with_header(lines, measured=False)
    except NoHeader:
        with located("no column is headed pattern, so each line must be one"):
            return _from_sheet(_bare_sheet(lines, surface), surface)
    return _from_sheet(sheet, surface)


def _from_sheet(sheet: Sheet, surface: Surface) -> LabelledCodebook:
    check_sizes(len(sheet.rows), surface.elements, 1, 1, 1, 1)
    patterns = sheet.parsed("pattern", PatternReader(sheet.columns["pattern"], surface))
    labels = sheet.find(_LABELS.__contains__)
    return LabelledCodebook(
        Codebook.of(surface, np.array(patterns), None), sheet.columns[labels] if labels else None
    )


def _bare_sheet(lines: list[str], surface: Surface) -> Sheet:
    """Take each line as one pattern, as in a list of hex, or a matrix of states."""
    cells = {row: _plain_states(line, surface.elements) for row, line in _filled(lines).items()}
    if not cells:
        raise InputError("the file holds no patterns")
    return Sheet({"pattern": list(cells.values())}, {}, {}, list(cells), "|")


def _plain_states(line: str, elements: int) -> str:
    """Write 1.000e+00, as numpy.savetxt and MATLAB save a matrix, as 1."""
    tokens = _CELL.findall(line)
    if len(tokens) == elements > 1:
        try:
            return "s" + " ".join(f"{float(token):g}" for token in tokens)
        except ValueError:
            pass
    return unwrapped(line.strip(",;| \t"))
