# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding files: .npz and .mat."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError, check_count, check_number
from ...model.limits import MAX_BEAMS
from ...model.subcarriers import Band, within
from ...model.surface import Surface, check_frequencies
from ..measured_frame import MeasuredFrame, looks_like_decibels, require_states
from ..pattern_numbers import codebook_indices
from ..read_options import NO_OPTIONS, ReadOptions
from ..sweeps import check_sweep_size
from ..text import located
from .array_file import MAX_FILE_VALUES, Variables, read_arrays
from .pattern_arrays import flat_patterns
from .sounding_shapes import frame_stacks, sweep_stacks

_PATTERNS = ("omega", "states")
_QUANTITIES = {"y": "y", "power": "power", "power_db": "power_db", "power_dbm": "power_db"}
_OPTIONAL = ("x", "w", "spacing", "n_rf", "subcarriers_hz")
_TIMES = ("order", "time")


def read_sounding_file(
    path: str | os.PathLike, surface: Surface | None, options: ReadOptions = NO_OPTIONS
) -> Iterator[MeasuredFrame]:
    """Check the whole file, then return its frames one by one."""
    with located(path):
        if options.columns or options.group_by or options.s_parameter:
            raise InputError("--columns, --group-by and --s-parameter are for tables")
        patterns = (*_PATTERNS, "pattern") if options.codebook else _PATTERNS
        found = read_arrays(path, patterns, tuple(_QUANTITIES), *((name,) for name in _OPTIONAL))
        measured = _named(found, tuple(_QUANTITIES), "the measurements y, power or power_db")
        if measured != "y" and np.iscomplexobj(found.arrays[measured]):
            raise InputError(f"{measured} is complex: complex samples belong in y")
        tried = _arrange_patterns(found, surface, options)
        subcarriers = None
        if "subcarriers_hz" in found.arrays:
            stacks = sweep_stacks(found, tried, measured)
            subcarriers, stacks[measured] = _used_band(
                found.arrays["subcarriers_hz"].ravel(), stacks[measured], options.use_band_hz
            )
        elif options.use_band_hz:
            raise found.missing("subcarriers_hz, which --use-band needs")
        else:
            stacks = frame_stacks(found, tried, measured)
        values = stacks.pop(measured)
        n_rf = _scalar(found, "n_rf", 0)
        n_rf = check_count("n_rf", int(n_rf) if n_rf.is_integer() else n_rf, 0, MAX_BEAMS)
        in_decibels = measured == "power" and looks_like_decibels(values)
        common = {
            "quantity": "power_db" if in_decibels else _QUANTITIES[measured],
            "spacing": check_number("spacing", _scalar(found, "spacing", 0.5), 0.01, 10),
            "n_rf": n_rf or None,
            "subcarriers_hz": subcarriers,
        }
    frames = _frames(values, stacks, surface, common)
    times = _times(path, *values.shape[:2]) if set(_TIMES) & set(found.names) else None
    if times is None:
        return frames
    return (each.reordered(np.argsort(times[each.frame], kind="stable")) for each in frames)


def _named(found: Variables, names: tuple[str, ...], what: str) -> str:
    for name in names:
        if name in found.arrays:
            return name
    raise found.missing(what)


def _scalar(found: Variables, name: str, default: float) -> float:
    value = found.arrays.get(name, np.array(default))
    if value.size != 1 or np.iscomplexobj(value):
        raise InputError(f"{name} must be one real number")
    return float(value.item())


def _arrange_patterns(found: Variables, surface: Surface | None, options: ReadOptions) -> str:
    """Leave the patterns in ``found`` as [T, N_RIS] or [frames, T, N_RIS]; return their name."""
    if options.codebook:
        if found.arrays.keys() & set(_PATTERNS):
            raise InputError("the file holds its own patterns: leave out --codebook")
        patterns = options.codebook.codebook.patterns
        if "pattern" in found.arrays:
            numbers = np.atleast_1d(found.arrays["pattern"].squeeze())
            indices = codebook_indices(numbers, len(patterns), options.first_pattern)
            check_count(
                "the size of the patterns", indices.size * len(patterns.T), 1, MAX_FILE_VALUES
            )
            patterns = patterns[indices]
        found.arrays["omega" if np.iscomplexobj(patterns) else "states"] = patterns
    name = _named(found, _PATTERNS, "the patterns omega or states, and no --codebook was given")
    if name == "states":
        require_states(surface).reflections(np.unique(found.arrays[name]))
    found.arrays[name] = flat_patterns(name, found.arrays[name], surface)
    return name


def _used_band(
    frequencies_hz: np.ndarray, values: np.ndarray, band: Band | None
) -> tuple[np.ndarray, np.ndarray]:
    """Keep the frequencies that are in the band, in rising order."""
    used = np.flatnonzero(within(frequencies_hz.real.astype(float), band))
    check_sweep_size(values.shape[1], len(used))
    rising, first = np.unique(check_frequencies(frequencies_hz[used]), return_index=True)
    if len(rising) < len(used):
        raise InputError("subcarriers_hz holds the same frequency twice")
    return rising, values[..., used[first]]


def _times(path: str | os.PathLike, frames: int, blocks: int) -> np.ndarray | None:
    """Return [frames, T]; None if the variable holds something else, such as the day's date."""
    with suppress(InputError):
        [times] = read_arrays(path, _TIMES).arrays.values()
        fits = times.squeeze().shape in ((blocks,), (frames, blocks))
        if fits and np.isrealobj(times) and np.isfinite(times).all():
            return np.broadcast_to(times.reshape(-1, blocks), (frames, blocks))
    return None


def _frames(
    measured: np.ndarray,
    stacks: dict[str, np.ndarray],
    surface: Surface | None,
    common: dict[str, Any],
) -> Iterator[MeasuredFrame]:
    current: dict[str, Any] = {}
    for frame, values in enumerate(measured):
        damage = None
        for name, stack in stacks.items():
            if frame >= len(stack):
                continue  # the first frame's serves for all
            if name == "states":
                current["states"] = stack[frame].real.astype(int)
                current["omega"] = require_states(surface).reflections(stack[frame])
            else:
                current[name] = stack[frame].astype(complex, order="C")
                if len(stack) > 1 and not np.isfinite(current[name]).all():
                    damage = f"{name} has NaN or infinity in this frame"
        values = values.astype(complex if common["quantity"] == "y" else float, order="C")
        yield MeasuredFrame(frame=frame, values=values, damage=damage, **current, **common)
