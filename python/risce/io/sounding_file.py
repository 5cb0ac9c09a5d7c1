# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding files: .npz and .mat."""

import itertools
import os
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, check_count, check_number
from ..model.limits import MAX_BEAMS, check_sizes
from ..model.surface import Surface
from .array_file import Variables, read_arrays
from .measured_frame import MeasuredFrame, require_states
from .text import located

_PATTERNS = ("omega", "states")
_QUANTITIES = {"y": "y", "power": "power", "power_db": "power_db", "power_dbm": "power_db"}
_BEAM_SHAPES = {"x": "[T, N_BS, N_X]", "w": "[T, N_MS, N_W]"}


def read_sounding_file(path: str | os.PathLike, surface: Surface | None) -> Iterator[MeasuredFrame]:
    """Check the whole file, then return its frames one by one."""
    with located(path):
        found = read_arrays(
            path, _PATTERNS, tuple(_QUANTITIES), ("x",), ("w",), ("spacing",), ("n_rf",)
        )
        measured = _named(found, tuple(_QUANTITIES), "the measurements y, power or power_db")
        tried = _named(found, _PATTERNS, "the patterns omega or states")
        if measured != "y" and np.iscomplexobj(found.arrays[measured]):
            raise InputError(f"{measured} is complex: complex samples belong in y")
        stacks = _stacks(found, tried, measured)
        _check_patterns(stacks[tried], tried, surface)
        spacing = check_number("spacing", _scalar(found, "spacing", 0.5), 0.01, 10)
        n_rf = _scalar(found, "n_rf", 0)
        n_rf = check_count("n_rf", int(n_rf) if n_rf.is_integer() else n_rf, 0, MAX_BEAMS)
    return _frames(stacks, surface, measured, spacing, n_rf or None)


def _named(found: Variables, names: tuple[str, ...], what: str) -> str:
    for name in names:
        if name in found.arrays:
            return name
    raise found.missing(what)


def _scalar(found: Variables, name: str, default: float) -> float:
    value = found.arrays.get(name, np.array(default))
    if value.size != 1 or np.iscomplexobj(value):
        raise InputError(f"{name} must be one real number")
    return float(value.item())


def _stacks(found: Variables, tried: str, measured: str) -> dict[str, np.ndarray]:
    """Return the arrays, each with a leading axis of length 1 or the number of frames."""
    patterns, values = found.arrays[tried], found.arrays[measured]
    if patterns.ndim not in (2, 3):
        raise InputError(
            f"{tried} has the shape {list(patterns.shape)}, not [T, N_RIS] or [frames, T, N_RIS]"
        )
    blocks, elements = patterns.shape[-2:]
    names = [name for name in _BEAM_SHAPES if name in found.arrays]
    readings = [_beam_readings(found, name, tried, blocks) for name in names]
    misfits = []
    for reading in itertools.product(*readings):
        stacks = dict(zip(names, reading, strict=True))
        n_bs, n_x = stacks["x"].shape[2:] if "x" in stacks else (1, 1)
        n_ms, n_w = stacks["w"].shape[2:] if "w" in stacks else (1, 1)
        if _fits(values.shape, (blocks, n_w, n_x), found.matlab):
            check_sizes(blocks, elements, n_bs, n_x, n_ms, n_w)
            stacks[measured] = values.reshape((-1, blocks, n_w, n_x) if names else (-1, blocks))
            stacks[tried] = patterns.reshape(-1, blocks, elements)
            frames = len(stacks[measured])
            for name, stack in stacks.items():
                if len(stack) not in (1, frames):
                    raise InputError(f"{name} has {len(stack)} frames, but {measured} has {frames}")
            return stacks
        misfits.append([blocks, n_w, n_x] if names else [blocks])
    absent = " or ".join(name for name in _BEAM_SHAPES if name not in names)
    raise InputError(
        f"{measured} has the shape {list(values.shape)}, but {tried} {list(patterns.shape)}"
        + "".join(f", {name} {list(found.arrays[name].shape)}" for name in names)
        + (f" and no {absent}" if absent else "")
        + f" call for {misfits[0]}, after a leading axis if there are several frames"
    )


def _beam_readings(found: Variables, name: str, tried: str, blocks: int) -> list[np.ndarray]:
    """Return the ways to read beams as [frames, T, antennas, beams], the likelier first."""
    beams = found.arrays[name]
    readings = {2: [beams[None, ..., None]], 3: [beams[None]], 4: [beams]}.get(beams.ndim, [])
    if beams.ndim == 3 and found.matlab:
        readings.append(beams[..., None])
    readings = [reading for reading in readings if reading.shape[1] == blocks]
    if not readings:
        raise InputError(
            f"{name} has the shape {list(beams.shape)}, not {_BEAM_SHAPES[name]} "
            f"with T = {blocks} as in {tried}"
        )
    return readings


def _fits(shape: tuple[int, ...], frame: tuple[int, int, int], matlab: bool) -> bool:
    """Say whether measurements are one frame, or a stack of frames, of the given shape.

    Axes of length 1 may be left out only where that cannot hide a mistake: with T = N_W = N_X, a
    single frame whose ``x`` was forgotten must not pass for T frames.
    """
    blocks, n_w, n_x = frame
    if frame in (shape, shape[1:]) or shape == tuple(size for size in frame if size > 1):
        return True
    if n_x > 1:
        return False
    if n_w == 1:
        return shape in ((blocks,), (blocks, 1)) or shape[1:] in ((blocks,), (blocks, 1))
    return shape == (blocks, n_w) or (matlab and shape[1:] == (blocks, n_w))


def _check_patterns(patterns: np.ndarray, name: str, surface: Surface | None) -> None:
    if name == "states":
        require_states(surface).reflections(np.unique(patterns))
    if surface is not None and patterns.shape[2] != surface.elements:
        raise InputError(
            f"{name} has {patterns.shape[2]} elements, but the surface has {surface.elements}"
        )


def _frames(
    stacks: dict[str, np.ndarray],
    surface: Surface | None,
    measured: str,
    spacing: float,
    n_rf: int | None,
) -> Iterator[MeasuredFrame]:
    current: dict[str, np.ndarray] = {}
    for frame, values in enumerate(stacks.pop(measured)):
        damage = None
        for name, stack in stacks.items():
            if frame >= len(stack):
                continue  # the first frame's serves for all
            if name == "states":
                current["omega"] = require_states(surface).reflections(stack[frame])
            else:
                current[name] = stack[frame].astype(complex, order="C")
                if len(stack) > 1 and not np.isfinite(current[name]).all():
                    damage = f"{name} has NaN or infinity in this frame"
        yield MeasuredFrame(
            frame=frame,
            omega=current["omega"],
            x=current.get("x"),
            w=current.get("w"),
            quantity=_QUANTITIES[measured],
            values=values.astype(complex if measured == "y" else float, order="C"),
            spacing=spacing,
            n_rf=n_rf,
            damage=damage,
        )
