# SPDX-License-Identifier: GPL-3.0-or-later
"""The rule of every reader: whatever could matter in a file is used, or named.

A reader keeps no list of what to skip. It takes what it understands, and afterwards compares that
with all that the file holds. What is left goes into a warning that is made here.
"""

from collections.abc import Iterable, Sequence

_MAX_LISTED = 12


def listed(names: Iterable[object]) -> str:
    """Join names for a one-line message, and count those that do not fit."""
    words = [str(name) for name in names]
    more = len(words) - _MAX_LISTED
    return ", ".join(words[:_MAX_LISTED]) + (f" and {more} more" if more > 0 else "")


def not_used(noun: str, names: Sequence[object], explanation: str) -> list[str]:
    """Return the warning that names some rows, columns or variables; none if there are none."""
    if not len(names):
        return []
    plural, verb = ("s", "were") if len(names) > 1 else ("", "was")
    return [f"The {noun}{plural} {listed(names)} {verb} not used. {explanation}"]
