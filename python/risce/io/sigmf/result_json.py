# SPDX-License-Identifier: GPL-3.0-or-later
"""The result of a single-antenna frame as JSON, for a recording. Unknown fields are left out."""

from typing import Any

import numpy as np

from ...errors import InputError, check_count, check_number
from ...estimators.result import SINE_NAMES, Result
from ...model.surface import Surface
from ..config.json_file import from_pairs

_LARGEST = 1e300
_NUMBERS = (
    *SINE_NAMES,
    *(f"{name}_std" for name in SINE_NAMES),
    *("snr_db", "noise_power", "holdout_db"),
)
_COUNTS = ("paths", "soundings")
_PLAIN = {"valid": bool, "curved": bool, "confirmed": bool, "reason": str, "method": str}
_TEXTS = ("unobservable", "warnings", "meter")


def result_to_json(result: dict[str, Any]) -> dict[str, Any]:
    """The pattern is not among the fields: the annotation has it as the one that was tried."""
    stored = {
        name: np.asarray(result[name]).tolist()
        for name in (*_NUMBERS, *_COUNTS, *_PLAIN, *_TEXTS, "outliers", "best_tried")
        if result[name] is not None and (name not in _NUMBERS or np.isfinite(result[name]))
    }
    if result["valid"]:
        stored |= {name: _pair(result[name] or 0) for name in ("gain", "static")}
        stored["cascade"] = [_pair(value) for value in result["cascade"]]
    return stored


def result_from_json(
    stored: object, surface: Surface, pattern: np.ndarray | None, soundings: int
) -> dict[str, Any]:
    if not isinstance(stored, dict) or "valid" not in stored or "method" not in stored:
        raise InputError("it must be an object with valid and method")
    fields: dict[str, Any] = {}
    for name, value in stored.items():
        if name in _NUMBERS:
            fields[name] = check_number(name, value, -_LARGEST * (name != "noise_power"), _LARGEST)
        elif name in _COUNTS or name == "best_tried":
            fields[name] = check_count(name, value, 0, 2**31 if name in _COUNTS else soundings - 1)
        elif name in _PLAIN:
            fields[name] = _checked(name, value, _PLAIN[name])
        elif name in _TEXTS:
            fields[name] = [_checked(name, text, str) for text in _checked(name, value, list)]
        elif name == "outliers":
            indices = _checked(name, value, list)
            fields[name] = [check_count(name, index, 0, soundings - 1) for index in indices]
    if fields["valid"]:
        fields |= _model(stored, surface, pattern)
    return Result(**fields).as_dict()


def _model(stored: dict[str, Any], surface: Surface, pattern: np.ndarray | None) -> dict[str, Any]:
    pairs = [stored.get("gain"), stored.get("static")]
    values = np.array(from_pairs(pairs + _checked("cascade", stored.get("cascade"), list)))
    if pattern is None or len(values) != 2 + surface.elements or not np.isfinite(values).all():
        raise InputError("a valid one needs risce:tried, and a finite cascade for each element")
    has_states, single = surface.states is not None, np.ones(1, complex)
    return {
        "gain": complex(values[0]),
        "static": complex(values[1]),
        "cascade": values[2:],
        "control": surface.reflections(pattern) if has_states else pattern,
        "states": pattern if has_states else None,
        "precoder": single,
        "combiner": single,
    }


def _pair(value: complex) -> list[float]:
    """Eight digits are more than a message carries, and half the text of all of them."""
    return [float(f"{part:.8g}") for part in (value.real, value.imag)]


def _checked(name: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} holds a {type(value).__name__} where a {kind.__name__} belongs")
    return value
