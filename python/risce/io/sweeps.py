# SPDX-License-Identifier: GPL-3.0-or-later
"""Soundings at several frequencies: from single points to an array [T, K]."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..model.limits import MAX_PLAN_VALUES, MAX_SUBCARRIERS
from ..model.surface import check_frequencies


def check_sweep_size(soundings: int, frequencies: int) -> None:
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


def on_one_grid(
    count: int, soundings: np.ndarray, frequencies_hz: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return all K frequencies that occur, and the values [count, K], with NaN where none is."""
    grid, places = np.unique(frequencies_hz, return_inverse=True)
    check_sweep_size(count, len(grid))
    swept = np.full((count, len(grid)), np.nan, values.dtype)
    swept[soundings, places] = values
    return check_frequencies(grid), swept
