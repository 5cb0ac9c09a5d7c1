# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors that users are meant to see, and the checks that raise them."""

import math
from numbers import Integral, Real


class InputError(ValueError):
    """A mistake in an argument or a file. The message is one line that names the cause."""


class InputWarning(UserWarning):
    """An input that is probably a mistake. The result lists it among its warnings too."""


class BenchError(RuntimeError):
    """A radio, a surface or a run failed. The message is one line that names the cause."""


class PassingFault(BenchError):
    """The surface does not hold the pattern that it was given, but setting one again may work.

    Any other ``BenchError`` from a driver is lasting, and ends the run.
    """


def check_count(name: str, value: object, least: int, most: int) -> int:
    """Return ``value`` as an int, if it is a whole number from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} must be from {least} to {most}, not {value}")
    return int(value)


def check_number(name: str, value: object, least: float, most: float) -> float:
    """Return ``value`` as a float, if it is a number from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not least <= float(value) <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {float(value):g}")
    return float(value)
