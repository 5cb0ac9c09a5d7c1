# SPDX-License-Identifier: GPL-3.0-or-later
"""Results in words: one frame in full, or several in a table."""

import math
import textwrap

import numpy as np

from ..estimators.result import Result
from ..model.pattern_text import board_text
from ..model.surface import Surface
from .printing import Table, number

_LABEL_WIDTH = 19
_LINE_WIDTH = 100
_MAX_PHASES = 256
_MEANINGS = {
    "sin_aod": "departure at the BS",
    "sin_aoa": "arrival at the MS",
    "sin_diff": "along the surface's rows",
    "sin_diff_vertical": "down its columns",
}
_UNOBSERVABLE = {
    "aod": "The beams in x cannot reveal the departure angle.",
    "aoa": "The combiners in w cannot reveal the arrival angle.",
    "horizontal": "The patterns do not vary enough along a row to reveal the horizontal direction.",
    "vertical": "The patterns do not vary enough down a column to reveal the vertical direction.",
    "mirror": "These soundings cannot tell the direction from its mirror image: "
    "the sines at the surface may have the opposite sign.",
}


class Report:
    """Prints results as they come. Only the first waits, until it is known to be one of several."""

    def __init__(self) -> None:
        self._first: tuple[Result, Surface] | None = None
        self._table: Table | None = None
        self._sines: list[str] = []
        self._unobservable: dict[str, int] = {}
        self._frames = self._valid = 0

    def add(self, result: Result, surface: Surface) -> None:
        self._frames += 1
        self._valid += result.valid
        if self._frames == 1:
            self._first = result, surface
            return
        if self._first:
            self._row(*self._first)
            self._first = None
        self._row(result, surface)

    def finish(self) -> None:
        if self._first:
            _describe(*self._first)
            return
        print(f"\n{self._valid} of {self._frames} frames are valid.")
        if self._valid:
            print("Holdout is the error on soundings left out of the fit; 0 dB is no skill.")
        for name, count in self._unobservable.items():
            print(f"In {count} of them: {_UNOBSERVABLE.get(name, name)}")

    def _row(self, result: Result, surface: Surface) -> None:
        if not result.valid:
            label = f"{result.frame:7d} " if self._table else f"Frame {result.frame} is"
            print(f"{label} invalid: {result.reason}", flush=True)
            return
        if self._table is None:
            self._sines = _sines(result, surface)
            self._table = Table(
                ("", "frame"),
                *((name, "± std error".rjust(16)) for name in self._sines),
                ("SNR", "dB"),
                ("holdout", "dB"),
                ("", "paths"),
                ("wave", "front"),
            )
        for name in result.unobservable:
            self._unobservable[name] = self._unobservable.get(name, 0) + 1
        self._table.row(
            str(result.frame),
            *(_sine(result, name) for name in self._sines),
            number(result.snr_db, ".1f"),
            number(result.holdout_db, ".1f"),
            number(result.paths, "d"),
            _wavefront(result) or "-",
            note=None if result.states is None else board_text(result.states, surface),
        )


def _antennas(result: Result) -> list[int]:
    return [1 if beam is None else len(beam) for beam in (result.precoder, result.combiner)]


def _sines(result: Result, surface: Surface) -> list[str]:
    """Return the names of the sines that exist for these arrays and this surface."""
    sizes = (*_antennas(result), surface.columns, surface.rows)
    return [name for name, size in zip(_MEANINGS, sizes, strict=True) if size > 1]


def _sine(result: Result, name: str) -> str:
    value, error = getattr(result, name), getattr(result, f"{name}_std")
    if value is None:
        return "unknown"
    # The error is rounded up, so that it never reads as zero.
    known = error is not None and math.isfinite(error)
    return f"{value:+.4f} ± {max(error, 1e-4):.4f}" if known else f"{value:+.4f}"


def _wavefront(result: Result) -> str | None:
    return None if result.curved is None else "curved" if result.curved else "plane"


def _line(label: str, text: str) -> None:
    first = f"  {label:<{_LABEL_WIDTH}}"
    indent = " " * len(first)
    print(textwrap.fill(text, _LINE_WIDTH, initial_indent=first, subsequent_indent=indent))


def _describe(result: Result, surface: Surface) -> None:
    if not result.valid:
        print(f"Frame {result.frame} is invalid: {result.reason}")
        print("Leave the surface as it is.")
        return
    print(f"Frame {result.frame}, by {result.method}")
    for name in _sines(result, surface):
        meaning, sine = _MEANINGS[name], getattr(result, name)
        if name in ("sin_aod", "sin_aoa") and sine is not None and abs(sine) <= 1:
            meaning += f", {math.degrees(math.asin(sine)):+.1f}° from broadside"
        _line(name, f"{_sine(result, name):<18}{meaning}")
    if result.snr_db is not None:
        _line("expected SNR", f"{result.snr_db:.1f} dB, once the surface is set")
    if result.paths is not None:
        model = [f"{result.paths} path{'s' * (result.paths != 1)}"]
        model += [f"{_wavefront(result)} wavefront"] * (result.curved is not None)
        _line("model", ", ".join(model + ["static term"] * bool(result.static)))
    if result.holdout_db is not None:
        meaning = "error on soundings left out of the fit (0 dB is no skill)"
        _line("holdout", f"{result.holdout_db:.1f} dB {meaning}")
    for name in result.unobservable:
        _line("note", _UNOBSERVABLE.get(name, name))
    _describe_control(result, surface)


def _describe_control(result: Result, surface: Surface) -> None:
    if result.states is not None:
        print(f"  {'pattern':<{_LABEL_WIDTH}}{board_text(result.states, surface)}")
    elif result.control is not None and surface.elements <= _MAX_PHASES:
        degrees = np.round(np.angle(result.control, deg=True)) % 360
        _line("phases in degrees", " ".join(f"{phase:.0f}" for phase in degrees))
    else:
        _line("control", "printed with --json")
    if max(_antennas(result)) > 1:
        _line("beams", "the precoder and the combiner are printed with --json")
