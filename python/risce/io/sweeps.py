# SPDX-License-Identifier: GPL-3.0-or-later
"""Soundings at several frequencies: from single points to an array [T, K]."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.limits import FREQUENCY_RANGE_HZ, MAX_PLAN_VALUES, MAX_SUBCARRIERS
from ..model.subcarriers import Band, within
from ..model.surface import check_frequencies
from .unused import not_used

SAME_CARRIER = 1e-3  # as a fraction; a resonant element's phase moves by degrees over more

_TONE_DB = 10  # a tone stands this far above the noise floor, and ends this far below its peak


class Sweeps(NamedTuple):
    """Values of a ``MeasuredFrame``'s quantity, whose last axis runs over any frequencies."""

    quantity: str
    frequencies_hz: np.ndarray | None
    values: np.ndarray
    warnings: list[str]


def in_band(points: Sweeps, soundings: int, band: Band | None) -> Sweeps:
    """Keep the frequencies that can be used, each once and in rising order.

    Points at the same frequency, as in a zero-span sweep, are averaged.
    """
    assert points.frequencies_hz is not None
    used, warnings = _usable(points.frequencies_hz, band)
    grid, places = np.unique(points.frequencies_hz[used], return_inverse=True)
    _check_size(soundings, len(grid))
    values = points.values[..., used[np.argsort(places, kind="stable")]]
    if len(grid) < len(used):
        values = means(values, points.quantity, np.bincount(places))
    return Sweeps(points.quantity, check_frequencies(grid), values, points.warnings + warnings)


def on_one_grid(points: Sweeps, soundings: np.ndarray, count: int, band: Band | None) -> Sweeps:
    """Sort points into [count, K], by the sounding of each, with NaN where there is none."""
    assert points.frequencies_hz is not None
    used, warnings = _usable(points.frequencies_hz, band)
    grid, places = np.unique(points.frequencies_hz[used], return_inverse=True)
    _check_size(count, len(grid))
    swept = np.full((count, len(grid)), np.nan, points.values.dtype)
    swept[soundings[used], places] = points.values[used]
    return Sweeps(points.quantity, check_frequencies(grid), swept, points.warnings + warnings)


def means(values: np.ndarray, quantity: str, counts: np.ndarray) -> np.ndarray:
    """Average runs of so many values along the last axis. Levels in dB are averaged as powers."""
    starts = np.cumsum(counts) - counts
    with np.errstate(all="ignore"):
        linear = 10 ** (values / 10) if quantity == "power_db" else values
        present = ~np.isnan(linear)
        totals = np.add.reduceat(np.where(present, linear, 0.0), starts, axis=-1)
        mean = totals / np.add.reduceat(present, starts, axis=-1, dtype=int)
        return 10 * np.log10(mean) if quantity == "power_db" else mean


def tone_of(sweeps: Sweeps) -> Sweeps:
    """Reduce levels [T, K] that show one narrow signal above the noise to that signal's level.

    A spectrum analyser draws a carrier so. Its other points say nothing about the channel.
    """
    hertz, quantity = sweeps.frequencies_hz, sweeps.quantity
    if hertz is None or quantity == "y":
        return sweeps
    spectrum = means(sweeps.values.T, quantity, np.array([len(sweeps.values)]))[:, 0]
    spectrum = np.nan_to_num(10 ** (spectrum / 10) if quantity == "power_db" else spectrum)
    signal = spectrum > spectrum.max() / 10 ** (_TONE_DB / 10)
    carrier = hertz[spectrum.argmax()]
    if not 0 < signal.mean() < 0.5 or np.ptp(hertz[signal]) > SAME_CARRIER * carrier:
        return sweeps
    warning = (
        f"The sweeps show one signal at {carrier:.10g} Hz, and only its {signal.sum()} points "
        "were used. --use-band chooses the points instead."
    )
    levels = means(sweeps.values[:, signal], quantity, np.array([signal.sum()]))
    return Sweeps(quantity, np.array([carrier]), levels, [*sweeps.warnings, warning])


def _usable(frequencies_hz: np.ndarray, band: Band | None) -> tuple[np.ndarray, list[str]]:
    """Return the indices of the points in the band. Many analysers begin below our range."""
    lowest = FREQUENCY_RANGE_HZ[0]
    inside = within(frequencies_hz, band)
    too_low = inside & (frequencies_hz < lowest)
    if frequencies_hz.min() < 0 or not (inside & ~too_low).any():
        raise InputError(
            f"frequencies must be absolute and in Hz, from {lowest:g} up, but these run from "
            f"{frequencies_hz[inside].min():g} to {frequencies_hz[inside].max():g}"
        )
    names = [f"at {hertz:g} Hz" for hertz in np.unique(frequencies_hz[too_low])]
    explanation = f"The lowest frequency is {lowest:g} Hz; --use-band chooses a part of the band."
    return np.flatnonzero(inside & ~too_low), not_used("point", names, explanation)


def _check_size(soundings: int, frequencies: int) -> None:
    if frequencies > MAX_SUBCARRIERS:
        raise InputError(
            f"{frequencies} frequencies exceed the limit of {MAX_SUBCARRIERS}: "
            "choose a part of the band with --use-band"
        )
    if soundings * frequencies > MAX_PLAN_VALUES:
        raise InputError(
            f"{soundings} soundings at {frequencies} frequencies exceed the limit of "
            f"{MAX_PLAN_VALUES} values: choose a part of the band with --use-band"
        )


def sounding_of_each_point(patterns: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """Number the soundings behind a long table's rows, in the order in which they first appear.

    A pattern that meets a frequency again has been sounded again. Rows that rise in frequency
    through one pattern stay together, so that a repeat does not fill the gaps of an earlier sweep.
    """
    breaks = np.flatnonzero((np.diff(patterns) != 0) | (np.diff(frequencies_hz) <= 0)) + 1
    points = list(zip(patterns.tolist(), frequencies_hz.tolist(), strict=True))
    next_repeat: dict[tuple[int, float], int] = defaultdict(int)
    numbers: dict[tuple[int, int], int] = {}
    soundings = np.empty(len(points), int)
    for start, end in pairwise([0, *breaks.tolist(), len(points)]):
        repeat = max(next_repeat[point] for point in points[start:end])
        next_repeat.update(dict.fromkeys(points[start:end], repeat + 1))
        soundings[start:end] = numbers.setdefault((points[start][0], repeat), len(numbers))
    return soundings
