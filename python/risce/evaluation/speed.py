# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of the estimators, and how it grows with size."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..estimator import Estimator
from ..estimators.sounding import Sounding
from ..model.geometric import GeometricChannels, bench_channels
from ..model.plan import Plan
from ..model.presets import opensourceris
from ..model.surface import Surface
from .link import swing_power
from .timing import Figure, Yardstick, peak_bytes, seconds_each

PAPER = Plan()
BOARD = Plan(blocks=32, surface=opensourceris(), n_bs=1, n_ms=1)
# Echoes that together lie 9 dB under the line of sight on each hop, as ray tracing gives in cities.
ECHOES: dict[str, Any] = {"paths": 4, "path_gain_db": -15.0}
_SWING_SNR_DB = 20.0
TENFOLD = 14.0  # what N log N gives from 256 elements to ten times as many


def soundings(plan: Plan, count: int) -> list[np.ndarray]:
    """The paper's channel at −5 dB between arrays; a near-field bench between single antennas."""
    rng = np.random.default_rng(0)
    if plan.n_bs > 1:
        return [GeometricChannels(plan)(frame).sound(plan, -5, rng) for frame in range(count)]
    channels = [bench_channels(plan, 0)(frame) for frame in range(count)]
    snr_db = _SWING_SNR_DB - 10 * np.log10(swing_power(channels[0], plan.surface))
    return [channel.sound(plan, snr_db, rng) for channel in channels]


def estimator_figures(frames: int) -> Iterator[Figure]:
    """The yardstick is timed again beside each figure, since a machine's speed wanders."""
    yardstick = Yardstick()

    def timed(function: Callable[[Any], object], arguments: list[Any]) -> tuple[np.ndarray, float]:
        function(arguments[0])
        before, times = yardstick.seconds(), seconds_each(function, arguments)
        return times, (before + yardstick.seconds()) / 2

    def figure(
        name: str, times: np.ndarray, unit: float, percentile: int = 50, **limit: float
    ) -> Figure:
        seconds = float(np.percentile(times, percentile))
        return Figure(name, seconds / unit, "yardsticks", f"{1e3 * seconds:.2f} ms", **limit)

    ys, fewer = soundings(PAPER, frames), max(3, frames // 10)
    joint, unit = timed(Estimator.for_plan(PAPER), ys)
    yield Figure("yardstick", 1.0, "yardsticks", f"{1e3 * unit:.2f} ms")
    yield figure("joint, median", joint, unit, at_most=2)
    yield figure("joint, 99th percentile", joint, unit, 99)
    yield figure(
        "joint, with a new plan each frame",
        *timed(lambda y: Estimator.for_plan(PAPER)(y), ys[:fewer]),
    )
    echoes, rng = GeometricChannels(PAPER, paths=2), np.random.default_rng(0)
    echoed = [echoes(frame).sound(PAPER, -5, rng) for frame in range(fewer)]
    yield figure("joint, with two echoes a hop", *timed(Estimator.for_plan(PAPER), echoed))
    for method in ("two-stage", "omp"):
        yield figure(method, *timed(Estimator.for_plan(PAPER, method), ys[:fewer]))
    if find_spec("pylops"):
        from .pylops_omp import PylopsOmp

        rival = figure(
            "OMP on PyLops", *timed(PylopsOmp(Sounding(PAPER.omega, PAPER.x, PAPER.w)), ys[:fewer])
        )
        yield rival._replace(at_least=float(np.median(joint)) / unit)
    else:
        yield Figure("OMP on PyLops", None, "yardsticks", "needs the 'bench' extra")

    near = timed(Estimator.for_plan(BOARD), soundings(BOARD, fewer))
    yield figure("16 × 16 near field, 32 soundings", *near, at_most=60)
    powers = replace(BOARD, blocks=48)
    estimator = Estimator.for_plan(powers)
    yield figure(
        "the same from 48 powers",
        *timed(lambda y: estimator(power=abs(y) ** 2), soundings(powers, fewer)),
    )


def growth_figures(frames: int) -> Iterator[Figure]:
    larger_board = replace(BOARD.surface, rows=50, columns=51)
    for name, small, large in (
        ("arrays, 10 × blocks", PAPER, replace(PAPER, blocks=160)),
        ("arrays, 10 × elements", PAPER, replace(PAPER, surface=Surface(columns=640))),
        ("bench, 10 × blocks", BOARD, replace(BOARD, blocks=320)),
        ("bench, 10 × elements", BOARD, replace(BOARD, surface=larger_board)),
    ):
        yield from growth(name, *(_cost(plan, max(3, frames // 50)) for plan in (small, large)))


def growth(name: str, small: tuple[float, int], large: tuple[float, int]) -> Iterator[Figure]:
    """Compare two costs, each in seconds and bytes."""
    yield Figure(f"{name}: time", large[0] / small[0], "times", f"{1e3 * large[0]:.1f} ms", TENFOLD)
    yield Figure(
        f"{name}: memory", large[1] / small[1], "times", f"{large[1] / 1e6:.1f} MB", TENFOLD
    )


def _cost(plan: Plan, count: int) -> tuple[float, int]:
    """The time is that of a frame; the memory includes what is prepared."""
    ys, estimator = soundings(plan, count), Estimator.for_plan(plan)
    estimator(ys[0])
    return float(np.median(seconds_each(estimator, ys))), peak_bytes(
        lambda: Estimator.for_plan(plan)(ys[0])
    )
