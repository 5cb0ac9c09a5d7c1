# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of soundings: a row for each, or for each of its frequencies."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from ...errors import InputError
from ...model.limits import check_sizes
from ...model.subcarriers import within
from ...model.surface import Surface
from ..measured_frame import MeasuredFrame, require_states
from ..read_options import NO_OPTIONS, ReadOptions
from ..sweeps import on_one_grid, sounding_of_each_point
from ..text import located
from . import table_columns
from .cells import pattern_cell
from .headings import names_files
from .row_groups import RowGroup, merged_columns, row_groups
from .row_times import row_times
from .sheet import Sheet, read_lines, sheet_with_header, sheet_with_names
from .touchstone import read_sweeps, touchstone_path

_SAME_CARRIER = 1e-3  # as a fraction; a resonant element's phase moves by degrees over more


def write_patterns(file: TextIO, states: np.ndarray, surface: Surface) -> None:
    """Write a table of patterns, with an empty column for the powers."""
    file.write("pattern,power_dbm\n")
    file.writelines(f"{pattern_cell(pattern, surface)},\n" for pattern in states)


def read_table(
    path: str | os.PathLike, surface: Surface | None, options: ReadOptions = NO_OPTIONS
) -> Iterator[MeasuredFrame]:
    """Check the table, then return its frames in the order of their first rows."""
    with located(path):
        lines, names = read_lines(path), options.columns
        sheet = sheet_with_names(lines, names) if names else sheet_with_header(lines)
        table = _Table(sheet, Path(path).parent, surface, options)

    def frames() -> Iterator[MeasuredFrame]:
        with located(path):
            yield from map(table.frame, table.groups)

    return frames()


class _Table:
    """What each row holds. Touchstone files are read only when their frame is asked for."""

    def __init__(
        self, sheet: Sheet, folder: Path, surface: Surface | None, options: ReadOptions
    ) -> None:
        self._sheet, self._surface, self._options = sheet, surface, options
        self._row_numbers = np.array(sheet.rows)
        self._patterns, self._tried = table_columns.patterns(sheet, surface, options)
        self._times, self._warnings = row_times(sheet)
        self._files: list[Path | None] = []
        self._frequencies: np.ndarray | None = None
        self._quantity = "y"
        self.groups = row_groups(sheet, options.group_by)
        if readings := table_columns.readings(sheet):
            self._quantity, self._values = readings
            if options.s_parameter:
                raise InputError("--s-parameter is for a table that names Touchstone files")
            self._read_frequencies()
        elif name := sheet.find(names_files):
            find = partial(touchstone_path, folder=folder)
            self._files = sheet.parsed(name, find, may_be_empty=True)
        else:
            raise InputError("there are no measurements yet: fill in a value for each pattern")
        if self._frequencies is None:
            self._check_size(max(len(group.rows) for group in self.groups))

    def _read_frequencies(self) -> None:
        hertz, band = table_columns.frequencies(self._sheet), self._options.use_band_hz
        if hertz is None:
            if band:
                raise InputError("--use-band needs a column of frequencies")
            return
        used = within(hertz, band)
        self.groups = [group for group in self.groups if used[group.rows].any()]
        carrier = self._surface and self._surface.frequency_hz
        if np.ptp(hertz) > 0:
            self._frequencies = hertz
        elif carrier and abs(hertz[0] / carrier - 1) > _SAME_CARRIER:
            self._warnings.append(
                f"The table was measured at {hertz[0]:.10g} Hz, but the surface was taken at "
                f"{carrier:.10g} Hz: give --frequency {hertz[0]:.10g}."
            )

    def _check_size(self, soundings: int) -> None:
        check_sizes(soundings, self._patterns.shape[1], 1, 1, 1, 1)

    def frame(self, group: RowGroup) -> MeasuredFrame:
        first_rows, subcarriers, values = self._soundings(group.rows)
        patterns = self._patterns[self._tried[first_rows]]
        states = None if np.iscomplexobj(patterns) else patterns
        merged = merged_columns(self._sheet, group.rows, self._tried[group.rows])
        return MeasuredFrame(
            frame=group.frame,
            omega=patterns if states is None else require_states(self._surface).reflections(states),
            states=states,
            quantity=self._quantity,
            values=values,
            subcarriers_hz=subcarriers,
            rows=self._row_numbers[first_rows],
            group=group.values,
            warnings=(*self._warnings, *merged),
        ).reordered(np.argsort(self._times[first_rows], kind="stable"))

    def _soundings(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Return each sounding's first row, the frequencies if any, and the values."""
        band = self._options.use_band_hz
        if self._files:
            paths = [self._files[row] for row in rows]
            return rows, *read_sweeps(paths, self._options.s_parameter, band)
        if self._frequencies is None:
            return rows, None, self._values[rows]
        hertz = self._frequencies[rows]
        soundings = sounding_of_each_point(self._tried[rows], hertz)
        first_rows = rows[np.unique(soundings, return_index=True)[1]]
        self._check_size(len(first_rows))
        used = within(hertz, band)
        points = soundings[used], hertz[used], self._values[rows[used]]
        return first_rows, *on_one_grid(len(first_rows), *points)
