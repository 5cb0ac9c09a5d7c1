# SPDX-License-Identifier: GPL-3.0-or-later
"""The panels of a result's picture that only a band of frequencies has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..estimators.result import Result
from ..estimators.surface.band.band_channel import BandChannel
from ..io.measured_frame import MeasuredFrame
from ..model.numerics import squared
from ..model.subcarriers import Band
from .sounding_panels import MARK
from .spectrum import delay_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR_DB = -30
_RANGE_DB = 50  # of the response: deeper fades leave the picture
_MARGIN = 4  # resolution cells of delay, before the first path and after the last
_DELAYS = 200


def band_panels(
    result: Result, soundings: MeasuredFrame, band_hz: Band | None
) -> list[Callable[[Axes], None]]:
    panels: list[Callable[[Axes], None]] = [partial(_draw_response, result, soundings, band_hz)]
    if result.band_channel is not None and result.path_delays_s:
        panels.append(partial(_draw_delays, result, result.band_channel))
    return panels


def sweeps_to_compare(
    result: Result, soundings: MeasuredFrame
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the measured sweeps and the predicted ones: magnitudes, if they share no phase."""
    measured, channel = soundings.samples(), result.band_channel
    if channel is None:
        return measured, None
    predicted = np.array([channel.response(pattern) for pattern in soundings.omega])
    if "delay" in result.unobservable:
        return np.abs(measured), predicted
    static = np.delete(predicted, result.outliers, axis=0).mean(axis=0)
    return measured - static, predicted - static


def _draw_response(
    result: Result, soundings: MeasuredFrame, band_hz: Band | None, axes: Axes
) -> None:
    assert soundings.subcarriers_hz is not None
    gigahertz, powers = soundings.subcarriers_hz / 1e9, squared(soundings.samples())
    used = np.ma.masked_invalid(np.delete(powers, result.outliers, axis=0))
    curves = [("before: the soundings' mean", "0.4", used.mean(axis=0))]
    if result.best_tried is not None:
        curves.append(("best tried", "tab:green", powers[result.best_tried]))
    if result.response is not None:
        curves.append(("after: predicted", "tab:blue", squared(result.response)))
    for label, colour, power in curves:
        levels = 10 * np.ma.log10(np.ma.masked_invalid(power)).filled(np.nan)
        axes.plot(gigahertz, levels, ".-", color=colour, label=label, linewidth=1.2, markersize=2)
    if band_hz:
        edges = np.clip(np.divide(band_hz, 1e9), gigahertz[0], gigahertz[-1])
        axes.axvspan(*edges, color="tab:blue", alpha=0.1, linewidth=0, label="served")
    low, high = axes.get_ylim()
    low = max(low, high - _RANGE_DB)
    axes.set_ylim(low - 0.3 * (high - low), high)  # with room for the legend
    axes.set(title="Response before and after", xlabel="frequency (GHz)", ylabel="power (dB)")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.legend(loc="lower left", fontsize="small")
    axes.grid(alpha=0.3)


def _draw_delays(result: Result, channel: BandChannel, axes: Axes) -> None:
    paths = np.array(result.path_delays_s)
    vertical = result.path_sin_diff is None
    margin = _MARGIN / np.ptp(channel.frequencies_hz)
    delays = np.linspace(paths.min() - margin, paths.max() + margin, _DELAYS)
    sines, power_db = delay_spectrum(channel, delays, vertical)
    image = axes.pcolormesh(
        sines, 1e9 * delays, power_db, vmin=_FLOOR_DB, shading="nearest", rasterized=True
    )
    if found := result.path_sin_diff_vertical if vertical else result.path_sin_diff:
        axes.plot(found, 1e9 * paths, "+", color=MARK, ms=10, mew=1.5, label="paths")
        axes.legend(loc="upper right", fontsize="small")
    axes.set(
        title="Power over delay and direction",
        xlabel="sin_diff_vertical" if vertical else "sin_diff",
        ylabel="delay after the static path (ns)"
        if "delay" in result.unobservable
        else "delay (ns)",
    )
    axes.figure.colorbar(image, ax=axes, label="power below the peak (dB)")
