# SPDX-License-Identifier: GPL-3.0-or-later
"""A picture of one result: the pattern, the angular spectrum and the fit."""

from __future__ import annotations

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..estimators.result import Result
from ..model.surface import Surface
from .spectrum import FLOOR_DB, angular_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")

_MARK = "tab:red"
_MAX_POINTS = 2000
_IMAGE_FLOOR_DB = -25


def check_plot_path(path: str | os.PathLike) -> None:
    """Refuse a path that could not be written, so that no work is done in vain."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: the plot cannot be written there")


def predicted_samples(
    result: Result, omega: np.ndarray, x: np.ndarray | None = None, w: np.ndarray | None = None
) -> np.ndarray | None:
    """Return Y_t = (W_tᴴ w) (static + cascade · ω_t) (fᴴ X_t), or None if there is no model.

    The shape is [T, N_W, N_X]. With arrays, it leaves out what arrives from other directions
    than the result's beams.
    """
    if result.cascade is None or result.precoder is None or result.combiner is None:
        return None
    through = ((result.static or 0) + omega @ result.cascade)[:, None, None]
    single = np.ones((1, 1, 1))
    heard = (single if w is None else w).conj().transpose(0, 2, 1) @ result.combiner
    sent = result.precoder.conj() @ (single if x is None else x)
    return heard[:, :, None] * through * sent[:, None, :]


def plot_result(
    path: str | os.PathLike,
    result: Result,
    surface: Surface,
    measured: np.ndarray | None = None,
    predicted: np.ndarray | None = None,
) -> None:
    """Write the picture in the format that the path's suffix names.

    The fit is drawn if both ``measured`` and ``predicted`` are given. They are complex samples;
    a real ``measured`` is taken as magnitudes, where only power was measured.
    """
    from matplotlib.figure import Figure

    check_plot_path(path)
    if result.control is None or result.cascade is None:
        figure = Figure(figsize=(7, 2))
        cause = textwrap.fill(f"Frame {result.frame} is invalid: {result.reason}", 70)
        figure.text(0.5, 0.5, cause, ha="center", va="center", parse_math=False)
    else:
        panels = 2 if measured is None or predicted is None else 3
        figure = Figure(figsize=(4.6 * panels, 4.3), constrained_layout=True)
        axes = [figure.add_subplot(1, panels, panel + 1) for panel in range(panels)]
        _draw_pattern(axes[0], result.control, result.states, surface)
        _draw_spectrum(axes[1], result, result.cascade, surface)
        if measured is not None and predicted is not None:
            _draw_fit(axes[2], np.ravel(measured), np.ravel(predicted), result.holdout_db)
        snr = "" if result.snr_db is None else f": expected SNR {result.snr_db:.1f} dB"
        figure.suptitle(f"Frame {result.frame}, by {result.method}{snr}")
    figure.savefig(path, dpi=130)


def _draw_pattern(
    axes: Axes, control: np.ndarray, states: np.ndarray | None, surface: Surface
) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    count = len(surface.states or ())
    if states is None:
        values, label = np.angle(control, deg=True), "phase (degrees)"
        ticks, limits, colours = range(-180, 181, 90), (-180.0, 180.0), colormaps["twilight"]
    else:
        values, label = states, "state"
        ticks, limits = range(0, count, -(-count // 8)), (-0.5, count - 0.5)
        colours = colormaps["cividis"].resampled(count)
    axes.set_title("Pattern")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if 1 in (surface.rows, surface.columns):
        axes.plot(values, "o", markersize=4)
        margin = 0.03 * (limits[1] - limits[0])
        axes.set(xlabel="element", ylabel=label, yticks=ticks)
        axes.set_ylim(limits[0] - margin, limits[1] + margin)
        axes.grid(alpha=0.3)
        return
    image = axes.imshow(
        values.reshape(surface.rows, surface.columns),
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(xlabel="column, seen from the front", ylabel="row")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.colorbar(image, ax=axes, label=label, ticks=ticks)


def _draw_spectrum(axes: Axes, result: Result, cascade: np.ndarray, surface: Surface) -> None:
    horizontal, vertical, power_db = angular_spectrum(cascade, surface)
    across, down = result.sin_diff, result.sin_diff_vertical
    label = "power below the peak (dB)"
    # Along an axis that the patterns cannot reveal, the fit has a peak that means nothing.
    flat = surface.rows == 1 or "vertical" in result.unobservable
    upright = not flat and (surface.columns == 1 or "horizontal" in result.unobservable)
    if flat or upright:
        sines, levels = (vertical, power_db.T) if upright else (horizontal, power_db)
        axes.plot(sines, levels.max(axis=0), linewidth=1)
        axes.set(xlabel="sin_diff_vertical" if upright else "sin_diff", ylabel=label)
        axes.set_ylim(FLOOR_DB, 8)
        axes.grid(alpha=0.3)
        across, down = down if upright else across, None
    else:
        image = axes.pcolormesh(
            horizontal, vertical, power_db, vmin=_IMAGE_FLOOR_DB, shading="nearest", rasterized=True
        )
        axes.set(xlabel="sin_diff", ylabel="sin_diff_vertical")
        axes.figure.colorbar(image, ax=axes, label=label)
    axes.locator_params(axis="x", nbins=6)
    axes.set_title("Angular spectrum of the fitted channel")
    _mark(axes, across, down, 1, "estimate")
    if "mirror" in result.unobservable:
        _mark(axes, across, down, -1, "its mirror image")
    if across is not None or down is not None:
        axes.legend(loc="upper right", fontsize="small", ncol=2)


def _mark(axes: Axes, across: float | None, down: float | None, sign: int, label: str) -> None:
    """Mark a direction: with a line, if only one of its sines is known."""
    style = "--" if sign > 0 else ":"
    if across is not None and down is not None:
        marker = "+" if sign > 0 else "x"
        axes.plot(sign * across, sign * down, marker, color=_MARK, ms=12, mew=2, label=label)
    elif across is not None:
        axes.axvline(sign * across, color=_MARK, linestyle=style, linewidth=1.2, label=label)
    elif down is not None:
        axes.axhline(sign * down, color=_MARK, linestyle=style, linewidth=1.2, label=label)


def _draw_fit(
    axes: Axes, measured: np.ndarray, predicted: np.ndarray, holdout_db: float | None
) -> None:
    step = -(-len(measured) // _MAX_POINTS)
    measured, predicted = measured[::step], predicted[::step]
    style = {"s": 14 if len(measured) < 300 else 4, "alpha": 0.7, "linewidths": 0}
    if np.iscomplexobj(measured):
        # Without their mean, so that a static path does not hide what the patterns do.
        centre = measured.mean()
        measured, predicted = measured - centre, predicted - centre
        axes.scatter(predicted.real, measured.real, label="real part", **style)
        axes.scatter(predicted.imag, measured.imag, label="imaginary part", **style)
        axes.ticklabel_format(scilimits=(-2, 3))
        quantity = "sample, less the mean"
    else:
        with np.errstate(divide="ignore"):
            levels = 20 * np.log10(np.abs([predicted, measured]))
        axes.scatter(*levels, label="a sounding", **style)
        quantity = "power (dB)"
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    limits = (low.min(), high.max())
    axes.plot(limits, limits, color="0.4", linewidth=0.8, zorder=0)
    axes.set(
        xlim=limits, ylim=limits, xlabel=f"predicted {quantity}", ylabel=f"measured {quantity}"
    )
    axes.set_title("Fit" if holdout_db is None else f"Fit (holdout error {holdout_db:.1f} dB)")
    axes.legend(loc="upper left", fontsize="small")
    axes.grid(alpha=0.3)
