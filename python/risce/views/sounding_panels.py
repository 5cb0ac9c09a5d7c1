# SPDX-License-Identifier: GPL-3.0-or-later
"""The panels of a result's picture that show the soundings themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..estimators.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARK = "tab:red"

_MAX_POINTS = 2000


def draw_fit(result: Result, measured: np.ndarray, predicted: np.ndarray, axes: Axes) -> None:
    """Draw each sample against its prediction. Those set aside do not decide the scale."""
    aside = np.zeros((len(measured), measured[0].size), bool)
    aside[result.outliers] = True
    best = np.zeros_like(aside)
    if result.best_tried is not None and aside.shape[1] == 1:
        best[result.best_tried] = True
    step = -(-measured.size // _MAX_POINTS)
    measured, predicted, aside, best = (
        a.ravel()[::step] for a in (measured, predicted, aside, best)
    )
    used = ~aside & np.isfinite(measured)
    if np.iscomplexobj(measured):
        # Without their mean, so that a static path does not hide what the patterns do.
        points = np.array([predicted, measured]) - (measured[used].mean() if used.any() else 0)
        parts = {"real part": points.real, "imaginary part": points.imag}
        axes.ticklabel_format(scilimits=(-2, 3))
        quantity = "sample, less the mean"
    else:
        with np.errstate(divide="ignore"):
            parts = {"a sounding": 20 * np.log10(np.abs([predicted, measured]))}
        quantity = "power (dB)"
    for label, part in parts.items():
        size = 14 if len(measured) < 300 else 4
        axes.scatter(*part[:, used], label=label, s=size, alpha=0.7, linewidths=0)
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    limits = (low.min(), high.max())
    axes.plot(limits, limits, color="0.4", linewidth=0.8, zorder=0)
    everything = np.clip(np.stack(list(parts.values()), axis=1), *limits)
    _mark_soundings(
        axes, everything[..., aside].reshape(2, -1), everything[..., best].reshape(2, -1)
    )
    axes.set(
        xlim=limits, ylim=limits, xlabel=f"predicted {quantity}", ylabel=f"measured {quantity}"
    )
    holdout = result.holdout_db
    axes.set_title("Fit" if holdout is None else f"Fit (holdout error {holdout:.1f} dB)")
    axes.legend(loc="upper left", fontsize="small")
    axes.grid(alpha=0.3)


def draw_levels(result: Result, measured: np.ndarray, axes: Axes) -> None:
    """Draw each sounding's power, which shows drift and outliers where no model fits."""
    powers = np.ma.masked_invalid(np.abs(measured).reshape(len(measured), -1)) ** 2
    levels = 10 * np.ma.log10(powers.mean(axis=1)).filled(np.nan)
    points = np.array([np.arange(len(levels)), levels])
    axes.plot(*points, "o", markersize=3)
    best = [] if result.best_tried is None else [result.best_tried]
    _mark_soundings(axes, points[:, result.outliers], points[:, best])
    axes.set(title="Soundings", xlabel="sounding, counted from 0", ylabel="measured power (dB)")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
    axes.grid(alpha=0.3)


def _mark_soundings(axes: Axes, aside: np.ndarray, best: np.ndarray) -> None:
    if np.isfinite(aside).all(axis=0).any():
        axes.plot(*aside, "x", color=MARK, label="set aside", clip_on=False)
    if best.size:
        axes.plot(*best, "o", color="tab:green", fillstyle="none", ms=10, label="best tried")
