# SPDX-License-Identifier: GPL-3.0-or-later
"""A network analyser's sweeps, from the Touchstone files that a table names."""

import io
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import BenchError, InputError
from ...model.subcarriers import Band, within
from ..sweeps import check_sweep_size, on_one_grid
from ..text import located, read_text, shown

MAX_TOUCHSTONE_BYTES = 2**25

_SUFFIX = re.compile(r"\.(s[1-9]\d?p|ts)", re.IGNORECASE)
_S_PARAMETER = re.compile(r"s?(?:([1-9])([1-9])|([1-9]\d?)[,_]([1-9]\d?))", re.IGNORECASE)
_NOISE_COLUMNS = 5


def touchstone_path(cell: str, folder: Path) -> Path | None:
    """Return the file that a cell names, from the table's folder; None for a lost sounding."""
    if not cell:
        return None
    # Through UTF-8, so that a name with accents is found in an ASCII locale too.
    path = folder / os.fsdecode(cell.replace("\\", "/").encode())
    if not _SUFFIX.fullmatch(path.suffix):
        raise InputError(f"{shown(cell)} is not the name of a Touchstone file, such as 001.s2p")
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return path


def read_sweeps(
    paths: Sequence[Path | None], s_parameter: str | None, band: Band | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies [K] and the samples [T, K], with NaN where a sweep has no point."""
    points = []
    for sounding, path in enumerate(paths):
        if path is not None:
            with located(path):
                frequencies, samples = _read_sweep(path, s_parameter)
                used = within(frequencies, band)
                check_sweep_size(len(paths), used.sum())
            points.append((np.full(used.sum(), sounding), frequencies[used], samples[used]))
    if not points:
        raise InputError("no row of a frame names a file")
    return on_one_grid(len(paths), *map(np.concatenate, zip(*points, strict=True)))


def _read_sweep(path: Path, s_parameter: str | None) -> tuple[np.ndarray, np.ndarray]:
    parser = _parser()
    text = io.StringIO(read_text(path, MAX_TOUCHSTONE_BYTES))
    text.name = path.name  # its suffix gives the number of ports
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network = parser(text)
            frequencies, matrices = network.get_sparameter_arrays()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"scikit-rf cannot read this as a Touchstone file ({cause})") from None
    if not len(frequencies):
        raise InputError("the file holds no frequencies")
    # In a two-port file, a step down in frequency is taken for the start of noise parameters.
    steps_down = network.noise is not None and network.noise.shape[1] != _NOISE_COLUMNS
    if steps_down or not (np.diff(frequencies) >= 0).all():
        raise InputError("the frequencies must rise from line to line")
    receiving, sending = _ports(s_parameter, matrices.shape[1])
    return np.rint(frequencies), matrices[:, receiving, sending]


def _parser() -> Any:
    """Return the text parser. ``skrf.Network`` would first try to unpickle the file."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise BenchError(
            f"Touchstone files need scikit-rf ({error}): install gr-risce with the extra "
            "'touchstone', as in pip install '.[touchstone]'"
        ) from error
    return Touchstone


def _ports(s_parameter: str | None, count: int) -> tuple[int, int]:
    """Return the indices of an S-parameter: S21 of two ports, and S11 of one, unless named."""
    if s_parameter is None:
        if count > 2:
            raise InputError(f"the file has {count} ports: choose with --s-parameter, as in S31")
        return count - 1, 0
    match = _S_PARAMETER.fullmatch(s_parameter.strip())
    if match is None:
        raise InputError(f"--s-parameter must be like S21 or S12,3, not {shown(s_parameter)}")
    receiving, sending = (int(port) for port in match.groups() if port)
    if max(receiving, sending) > count:
        raise InputError(f"a {count}-port file has no {s_parameter}")
    return receiving - 1, sending - 1
