# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebooks: a user's own patterns, from a table, a list, JSON or a file of arrays."""

import os

import numpy as np

from ..errors import InputError
from ..model.codebook import Codebook
from ..model.limits import check_sizes
from ..model.surface import Surface
from .arrays.array_file import holds_arrays, read_arrays
from .arrays.pattern_arrays import flat_patterns, ids_as_text
from .config.surface_file import load_surface
from .measured_frame import require_states
from .pattern_ids import LabelledCodebook
from .tables.cells import PatternReader
from .tables.codebook_json import is_json, json_codebook
from .tables.codebook_text import codebook_list, codebook_table, coefficients
from .tables.headings import names_pattern
from .tables.sheet import Sheet, read_lines
from .text import located

_VARIABLES = ("omega", "states", "codebook", "patterns")


def load_codebook(
    path: str | os.PathLike, surface: Surface | str | os.PathLike | None = None
) -> Codebook:
    """Return the patterns in a file, for ``Plan(surface=surface, codebook=…)``.

    Their array is the attribute ``patterns``, [T, N_RIS]: state indices, or reflection
    coefficients if the surface has free phases.

    Args:
        path: a table or list with a pattern a row, a JSON file, or an .npz, .mat or HDF5 file with
            ``states`` or ``omega``.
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
            return _from_arrays(path, surface)
        lines = read_lines(path)
        if (omega := coefficients(lines)) is not None:
            return LabelledCodebook(_from_coefficients(omega, surface))
        board = require_states(surface)
        if is_json(text := "\n".join(lines)):
            return _from_sheet(json_codebook(text, board), board)
        if sheet := codebook_table(lines):
            return _from_sheet(sheet, board)
        with located("no column is headed pattern, so each line must be one"):
            return _from_sheet(codebook_list(lines, board), board)


def _from_arrays(path: str | os.PathLike, surface: Surface | None) -> LabelledCodebook:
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
    ids = found.vector(path, ("id", "ids"), {(len(patterns),)})
    labels = None if ids is None else {"id": ids_as_text(ids)}
    # Under any other name, only real numbers from 0 up can be state indices.
    indices = name != "omega" and np.isrealobj(patterns) and not (patterns < 0).any()
    if name == "states" or indices:
        return LabelledCodebook(Codebook.of(require_states(surface), patterns, None), labels)
    return LabelledCodebook(_from_coefficients(patterns, surface), labels)


def _from_coefficients(omega: np.ndarray, surface: Surface | None) -> Codebook:
    return Codebook.of(surface or Surface(columns=omega.shape[1]), None, omega)


def _from_sheet(sheet: Sheet, surface: Surface) -> LabelledCodebook:
    check_sizes(len(sheet.rows), surface.elements, 1, 1, 1, 1)
    column = next(each for each in sheet.columns if names_pattern(each.heading))
    patterns = sheet.parsed(column, PatternReader(column.cells, surface))
    labels = {sheet.name(each): each.cells for each in sheet.columns if not each.used}
    labels = {heading: cells for heading, cells in labels.items() if any(cells)}
    return LabelledCodebook(Codebook.of(surface, np.array(patterns), None), labels)
