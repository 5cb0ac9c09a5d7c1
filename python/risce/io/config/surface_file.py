# SPDX-License-Identifier: GPL-3.0-or-later
"""Surfaces by name, or from a YAML file."""

import os
from pathlib import Path

import numpy as np
import yaml

from ...errors import InputError, check_count
from ...model.limits import FREQUENCY_RANGE_HZ, MAX_STATES
from ...model.presets import PRESETS, wavelength_mm
from ...model.state_curves import StateCurves, reflection
from ...model.surface import Surface, check_frequency, uniform_states
from ..text import located, read_text
from .yaml_nodes import (
    mistake,
    parse_yaml,
    read_count,
    read_fields,
    read_number,
    read_numbers,
    read_pair,
)

MAX_SURFACE_BYTES = 2**16

_BAND = "state_frequencies_hz"
_STATE_RANGES = {"gain_db": (-200, 60), "phase_deg": (-3600, 3600)}
_KEYS = (
    "rows",
    "columns",
    "pitch_wavelengths",
    "pitch_mm",
    "frequency_hz",
    "states",
    "bits",
    _BAND,
)


def load_surface(name_or_path: str | os.PathLike, frequency_hz: float | None = None) -> Surface:
    """Return a preset (``opensourceris`` or ``paper``), or the surface in a YAML file.

    Args:
        name_or_path: a preset's name in any letter case, or the path of a file.
        frequency_hz: the carrier, in place of the preset's or the file's own.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"a surface is a preset's name or a file's path, not {name_or_path!r}")
    if frequency_hz is not None:
        check_frequency(frequency_hz)
    if isinstance(name_or_path, str) and name_or_path.strip().lower() in PRESETS:
        return PRESETS[name_or_path.strip().lower()](frequency_hz)
    with located(name_or_path):
        if not os.fspath(name_or_path) or not Path(name_or_path).exists():
            raise InputError(f"no such surface file, nor a preset ({', '.join(PRESETS)})")
        fields = read_fields(parse_yaml(read_text(name_or_path, MAX_SURFACE_BYTES)), _KEYS)
        if "columns" not in fields:
            raise InputError("the surface needs 'columns', the number of elements in a row")
        own_frequency = None
        if "frequency_hz" in fields:
            own_frequency = check_frequency(read_number(fields["frequency_hz"], "frequency_hz"))
        frequency_hz = frequency_hz or own_frequency
        states, curves = _states(fields, frequency_hz)
        return Surface(
            rows=read_count(fields["rows"], "rows") if "rows" in fields else 1,
            columns=read_count(fields["columns"], "columns"),
            pitch_wavelengths=_pitch(fields, own_frequency, frequency_hz),
            states=states,
            frequency_hz=frequency_hz,
            state_curves=curves,
        )


def _pitch(
    fields: dict[str, yaml.Node], own_frequency: float | None, frequency_hz: float | None
) -> tuple[float, float]:
    """Return the pitch in wavelengths at ``frequency_hz``."""
    if "pitch_mm" in fields:
        if "pitch_wavelengths" in fields:
            raise mistake(fields["pitch_mm"], "give pitch_mm or pitch_wavelengths, not both")
        if frequency_hz is None:
            raise mistake(fields["pitch_mm"], "pitch_mm needs frequency_hz, or --frequency")
        pitch, scale = read_pair(fields["pitch_mm"], "pitch_mm"), 1 / wavelength_mm(frequency_hz)
    else:
        pitch, scale = Surface().pitch_wavelengths, 1.0
        if "pitch_wavelengths" in fields:
            pitch = read_pair(fields["pitch_wavelengths"], "pitch_wavelengths")
        if frequency_hz is not None:
            if own_frequency is None:
                raise InputError(
                    "a frequency does not apply: the file has neither pitch_mm nor frequency_hz"
                )
            scale = frequency_hz / own_frequency
    return pitch[0] * scale, pitch[1] * scale


def _states(
    fields: dict[str, yaml.Node], frequency_hz: float | None
) -> tuple[tuple[complex, ...] | None, StateCurves | None]:
    """Return the states at the carrier, and their curves if the file gives them."""
    ideal = uniform_states(read_count(fields["bits"], "bits")) if "bits" in fields else None
    band = fields.get(_BAND)
    if "states" not in fields:
        if band is not None:
            raise mistake(band, f"{_BAND} needs states")
        return ideal, None
    node = fields["states"]
    if not isinstance(node, yaml.SequenceNode):
        raise mistake(node, "states must be a list of {gain_db: ..., phase_deg: ...}")
    if ideal and len(ideal) != len(node.value):
        raise mistake(fields["bits"], f"bits means {len(ideal)} states, not {len(node.value)}")
    check_count("the number of states", len(node.value), 2, MAX_STATES)
    if band is None:
        points = [_state(item, 1) for item in node.value]
        return tuple(reflection(gain[0], phase[0]) for gain, phase in points), None
    if frequency_hz is None:
        raise mistake(band, f"{_BAND} needs frequency_hz, the carrier")
    frequencies = read_numbers(band, _BAND, *FREQUENCY_RANGE_HZ)
    gains, phases = zip(*(_state(item, len(frequencies)) for item in node.value), strict=True)
    with located(f"line {band.start_mark.line + 1}"):
        curves = StateCurves(frequencies, gains, tuple(map(_unwrapped, phases)))
    return curves.states(frequency_hz), curves


def _state(node: yaml.Node, points: int) -> list[tuple[float, ...]]:
    """Return a state's gain in dB and its phase in degrees, at each of so many frequencies."""
    fields = read_fields(node, tuple(_STATE_RANGES))
    if "phase_deg" not in fields:
        raise mistake(node, "a state needs phase_deg")
    curves = []
    for name, limits in _STATE_RANGES.items():
        values = read_numbers(fields[name], name, *limits) if name in fields else (0.0,)
        if len(values) not in (1, points):
            raise mistake(
                fields[name],
                f"{name} must be one number, or one for each of {_BAND}, not {len(values)}",
            )
        curves.append(values * (points // len(values)))
    return curves


def _unwrapped(phases: tuple[float, ...]) -> tuple[float, ...]:
    """Undo an analyser's jumps of 360°. A curve that spans more than one turn has none."""
    wrapped = np.ptp(phases) <= 360
    return tuple(np.unwrap(phases, period=360).tolist()) if wrapped else phases
