# SPDX-License-Identifier: GPL-3.0-or-later
"""Surfaces by name, or from a YAML file."""

import difflib
import os
import re
from pathlib import Path

import yaml

from ..errors import InputError, check_number
from ..model.presets import PRESETS, reflection, wavelength_mm
from ..model.surface import Surface, uniform_states
from .text import located, read_text, shown

MAX_SURFACE_BYTES = 2**16

_KEYS = ("rows", "columns", "pitch_wavelengths", "pitch_mm", "frequency_hz", "states", "bits")
_REMARKS = ("name", "description", "comment", "notes")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_COMMA_HINT = "inside [ ] and { } a comma separates values, so write decimals with a point"


def load_surface(name_or_path: str | os.PathLike, frequency_hz: float | None = None) -> Surface:
    """Return a preset (``opensourceris`` or ``paper``), or the surface in a YAML file.

    Args:
        name_or_path: a preset's name in any letter case, or the path of a file.
        frequency_hz: the carrier, in place of the preset's or the file's own.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"a surface is a preset's name or a file's path, not {name_or_path!r}")
    if frequency_hz is not None:
        _check_frequency(frequency_hz)
    if isinstance(name_or_path, str) and name_or_path.strip().lower() in PRESETS:
        return PRESETS[name_or_path.strip().lower()](frequency_hz)
    with located(name_or_path):
        if not os.fspath(name_or_path) or not Path(name_or_path).exists():
            raise InputError(f"no such surface file, nor a preset ({', '.join(PRESETS)})")
        fields = _fields(_parse(read_text(name_or_path, MAX_SURFACE_BYTES)), _KEYS)
        if "columns" not in fields:
            raise InputError("the surface needs 'columns', the number of elements in a row")
        return Surface(
            rows=_count(fields["rows"], "rows") if "rows" in fields else 1,
            columns=_count(fields["columns"], "columns"),
            pitch_wavelengths=_pitch(fields, frequency_hz),
            states=_states(fields),
        )


def _check_frequency(value: float) -> float:
    return check_number("the frequency in Hz", value, 1e6, 1e13)


def _parse(text: str) -> yaml.Node:
    """Return the syntax tree, which has line numbers and none of YAML 1.1's ideas of a number."""
    text = re.sub(r"(?m)^([ -]*\w+):(?=[^\s:])", r"\1: ", text.expandtabs(4))  # as in "rows:16"
    try:
        documents = list(yaml.compose_all(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        line = mark.line + 1 if mark else 1
        raise InputError(f"line {line}: this is not valid YAML ({error.problem})") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("this is not valid YAML") from None
    documents = [document for document in documents if document.value]
    if len(documents) != 1:
        raise InputError(f"the file must describe one surface, not {len(documents)}")
    return documents[0]


def _mistake(node: yaml.Node, cause: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {cause}")


def _fields(node: yaml.Node, keys: tuple[str, ...]) -> dict[str, yaml.Node]:
    """Return a mapping's values. Unknown keys are refused, since a misspelt one changes results."""
    if not isinstance(node, yaml.MappingNode):
        raise _mistake(node, f"expected 'key: value' pairs with the keys {', '.join(keys)}")
    fields = {}
    for key, value in node.value:
        written = key.value if isinstance(key, yaml.ScalarNode) else "?"
        name = re.sub(r"[\s-]+", "_", written.strip().lower())
        if name in fields:
            raise _mistake(key, f"'{name}' is given twice")
        if name in keys:
            fields[name] = value
        elif _NUMBER.fullmatch(name):
            raise _mistake(key, f"{shown(written)} stands alone: {_COMMA_HINT}")
        elif name not in _REMARKS:
            close = difflib.get_close_matches(name, keys, 1)
            advice = f"did you mean '{close[0]}'?" if close else f"use {', '.join(keys)}"
            raise _mistake(key, f"unknown key {shown(written)}; {advice}")
    return fields


def _number(node: yaml.Node, name: str) -> float:
    if not isinstance(node, yaml.ScalarNode):
        raise _mistake(node, f"{name} must be one number")
    text = node.value.strip().replace("_", "")
    if not text:
        raise _mistake(node, f"{name} has no value")
    if re.fullmatch(r"[+-]?\d{1,3}(([,.' ])\d{3})(\2\d{3})+", text):
        text = re.sub("[,.' ]", "", text)  # two or more groups can only be thousands
    elif re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise _mistake(
            node, f"the comma in {name}, {shown(text)}, could mark decimals or thousands"
        )
    if not _NUMBER.fullmatch(text):
        raise _mistake(node, f"{name} must be a number without a unit, not {shown(node.value)}")
    return float(text.replace(",", "."))


def _count(node: yaml.Node, name: str) -> int:
    value = _number(node, name)
    if not value.is_integer():
        raise _mistake(node, f"{name} must be a whole number, not {shown(node.value)}")
    return int(value)


def _pair(node: yaml.Node, name: str) -> tuple[float, float]:
    """Read [horizontal, vertical], or one number for both."""
    items = node.value if isinstance(node, yaml.SequenceNode) else [node, node]
    if len(items) != 2:
        hint = f"; {_COMMA_HINT}" if len(items) > 2 else ""
        raise _mistake(node, f"{name} must be [horizontal, vertical], or one number{hint}")
    return _number(items[0], name), _number(items[1], name)


def _pitch(fields: dict[str, yaml.Node], frequency_hz: float | None) -> tuple[float, float]:
    own_frequency = None
    if "frequency_hz" in fields:
        own_frequency = _check_frequency(_number(fields["frequency_hz"], "frequency_hz"))
    if "pitch_mm" in fields:
        if "pitch_wavelengths" in fields:
            raise _mistake(fields["pitch_mm"], "give pitch_mm or pitch_wavelengths, not both")
        frequency_hz = frequency_hz or own_frequency
        if frequency_hz is None:
            raise _mistake(fields["pitch_mm"], "pitch_mm needs frequency_hz, or --frequency")
        pitch, scale = _pair(fields["pitch_mm"], "pitch_mm"), 1 / wavelength_mm(frequency_hz)
    else:
        pitch, scale = Surface().pitch_wavelengths, 1.0
        if "pitch_wavelengths" in fields:
            pitch = _pair(fields["pitch_wavelengths"], "pitch_wavelengths")
        if frequency_hz is not None:
            if own_frequency is None:
                raise InputError(
                    "a frequency does not apply: the file has neither pitch_mm nor frequency_hz"
                )
            scale = frequency_hz / own_frequency
    return pitch[0] * scale, pitch[1] * scale


def _states(fields: dict[str, yaml.Node]) -> tuple[complex, ...] | None:
    ideal = uniform_states(_count(fields["bits"], "bits")) if "bits" in fields else None
    if "states" not in fields:
        return ideal
    node = fields["states"]
    if not isinstance(node, yaml.SequenceNode):
        raise _mistake(node, "states must be a list of {gain_db: ..., phase_deg: ...}")
    if ideal and len(ideal) != len(node.value):
        raise _mistake(fields["bits"], f"bits means {len(ideal)} states, not {len(node.value)}")
    return tuple(_state(item) for item in node.value)


def _state(node: yaml.Node) -> complex:
    fields = _fields(node, ("gain_db", "phase_deg"))
    if "phase_deg" not in fields:
        raise _mistake(node, "a state needs phase_deg")
    gain_db = _number(fields["gain_db"], "gain_db") if "gain_db" in fields else 0.0
    phase_deg = _number(fields["phase_deg"], "phase_deg")
    with located(f"line {node.start_mark.line + 1}"):
        return reflection(
            check_number("gain_db", gain_db, -200, 60),
            check_number("phase_deg", phase_deg, -3600, 3600),
        )
