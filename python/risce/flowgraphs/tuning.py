# SPDX-License-Identifier: GPL-3.0-or-later
"""What is asked of one direction of a radio, and the checks that it can do it.

The drivers settle for the nearest setting, or ignore one that is out of range, with no more
than a line in their log. So each setting is checked.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError

_TOLERANCE = 1e-5  # of a rate or frequency: within what the receiver bears as clock error
PLUTO_BAND = (
    "A Pluto covers 0.325 to 3.8 GHz as it is sold, and 0.07 to 6 GHz once its firmware is set to "
    "treat the chip as an AD9364"
)


class Tuning(NamedTuple):
    """None leaves a setting to the device."""

    sample_rate: float
    frequency: float
    gain: float | None
    antenna: str | None
    bandwidth: float | None
    clock_source: str | None


def is_reached(wanted: float, reached: float) -> bool:
    return abs(reached - wanted) <= _TOLERANCE * wanted


def check_reached(name: str, wanted: float, reached: float, why_it_stays: str = "") -> None:
    """``why_it_stays`` is for a radio that ignores such a setting, and keeps its old one."""
    if is_reached(wanted, reached):
        return
    refusal = f"the radio cannot use a {name} of {wanted:.9g} Hz"
    if why_it_stays:
        raise InputError(f"{refusal}, and stays at {reached:.6g} Hz. {why_it_stays}")
    raise InputError(f"{refusal}: its nearest is {reached:.9g} Hz")


def check_within(name: str, value: float, span: tuple[float, float], unit: str) -> float:
    least, most = span
    if not least <= value <= most:
        raise InputError(
            f"the radio's {name} must be from {least:g} to {most:g} {unit}, not {value:g}"
        )
    return value


def check_port(port: str, ports: Sequence[str]) -> str:
    if port not in ports:
        raise InputError(f"the radio has no antenna port {port!r}: choose from {', '.join(ports)}")
    return port
