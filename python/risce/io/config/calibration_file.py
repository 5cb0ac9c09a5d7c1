# SPDX-License-Identifier: GPL-3.0-or-later
"""The gains of a receiver's chains, as ``risce calibrate`` saves them."""

import os

from numpy.typing import ArrayLike

from ...errors import InputError
from ..text import located
from .json_file import as_pairs, check_version, from_pairs, read_json, write_json

_KEY = "risce:chain_gains"


def load_calibration(path: str | os.PathLike[str]) -> tuple[complex, ...]:
    """Return each chain's complex gain, for ``Waveform(calibration=…)``."""
    with located(path):
        content = read_json(path)
        check_version(content)
        if not (gains := from_pairs(content.get(_KEY))):
            raise InputError(f"there is no {_KEY}: this is not a calibration")
        return gains


def save_calibration(path: str | os.PathLike[str], gains: ArrayLike, overwrite: bool) -> None:
    write_json(path, {_KEY: as_pairs(gains)}, overwrite)
