# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator as users meet it: checks what it is given, and hands it to a method."""

import os
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .estimators.arrays.joint import JointArrays
from .estimators.paper.omp import Omp
from .estimators.paper.two_stage import TwoStage, TwoStageOptions
from .estimators.result import Result
from .estimators.sounding import Sounding
from .estimators.surface.joint import JointSingle
from .io.surface_file import load_surface
from .model.plan import Plan
from .model.surface import Surface

Method = Callable[[np.ndarray], Result]


def _joint(sounding: Sounding) -> Method:
    return JointSingle(sounding) if sounding.sizes[:2] == (1, 1) else JointArrays(sounding)


METHODS: dict[str, Callable[..., Method]] = {"joint": _joint, "two-stage": TwoStage, "omp": Omp}
DEFAULT_METHOD = "joint"


class Estimator:
    """Prepares once for a set of patterns and beams; each call then estimates one frame.

    Args:
        omega: the reflection coefficients of each pattern, [T, N_RIS].
        x, w: the training beams, [T, N_BS, N_X], and the combiners, [T, N_MS, N_W]; None for a
            single antenna.
        method: "joint", "two-stage" (the paper's Algorithm 1) or "omp" (its benchmark).
        surface: a ``Surface``, a preset's name or a YAML file. None is a line of free phases, half
            a wavelength apart.
        spacing: between the antennas, in wavelengths.
        n_rf: how many combiners share a slot, and so its noise. None is all of them; give 1 if
            the noise in y is white.
        options: for "two-stage" only: epsilon, xi, mu, gain_tolerance, product_tolerance and
            max_iterations.

    Raises:
        InputError: if the arguments do not fit together, or exceed the limits on size.
    """

    def __init__(
        self,
        omega: ArrayLike,
        x: ArrayLike | None = None,
        w: ArrayLike | None = None,
        method: str = DEFAULT_METHOD,
        surface: Surface | str | os.PathLike[str] | None = None,
        *,
        spacing: float = 0.5,
        n_rf: int | None = None,
        **options: float,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"there is no method {method!r}: choose from {', '.join(METHODS)}")
        if isinstance(surface, str | os.PathLike):
            surface = load_surface(surface)
        self.method = method
        self._sounding = Sounding(omega, x, w, surface, spacing, n_rf)
        self._estimate = METHODS[method](self._sounding, *_method_options(method, options))
        self._arguments: tuple[tuple[Any, ...], dict[str, Any]] = (
            (omega, x, w, method, surface),
            {"spacing": spacing, "n_rf": n_rf, **options},
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Let it travel to another process, which prepares anew: the kernel cannot be pickled."""
        arrays, settings = self._arguments
        return partial(Estimator, **settings), arrays

    @classmethod
    def for_plan(cls, plan: Plan, method: str = DEFAULT_METHOD, **options: float) -> "Estimator":
        """Prepare for the frames of a plan."""
        arrays = (plan.omega, plan.x, plan.w)
        return cls(*arrays, method, plan.surface, spacing=plan.spacing, n_rf=plan.n_rf, **options)

    def __call__(
        self,
        y: ArrayLike | None = None,
        *,
        power: ArrayLike | None = None,
        power_db: ArrayLike | None = None,
        frame: int = 0,
    ) -> Result:
        """Estimate from one frame. A damaged frame gives an invalid result, not an error.

        Args:
            y: the samples, [T, N_W, N_X], or [T] for single antennas.
            power, power_db: in place of ``y``, the received power of each sounding, [T].
            frame: the index that the result is to carry.
        """
        if (y is None) + (power is None) + (power_db is None) != 2:
            raise InputError("give exactly one of y, power and power_db")
        if y is not None:
            result = _unless_damaged(self._estimate, self._frame("y", y, complex))
        else:
            result = self._from_power(power, power_db)
        result.frame, result.method = frame, self.method
        return result

    def _from_power(self, power: ArrayLike | None, power_db: ArrayLike | None) -> Result:
        if self.method != "joint":
            raise InputError(
                f"{self.method} needs complex samples: for powers, use the method joint"
            )
        if not isinstance(self._estimate, JointSingle) or self._sounding.shape[1:] != (1, 1):
            raise InputError("powers need single antennas or fixed beams, and one value a pattern")
        if power is None:
            with np.errstate(over="ignore"):
                magnitudes = 10 ** (self._frame("power_db", power_db, float) / 20)
        else:
            linear = self._frame("power", power, float)
            if (linear < 0).any():
                raise InputError("a power is negative: values in dB or dBm belong in power_db")
            magnitudes = np.sqrt(linear)
        return _unless_damaged(self._estimate.from_magnitudes, magnitudes)

    def _frame(self, name: str, values: ArrayLike | None, kind: type) -> np.ndarray:
        shape = self._sounding.shape
        try:
            array = np.asarray(values)
        except ValueError as error:
            raise InputError(f"{name} must be an array of shape {list(shape)}") from error
        if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
            numbers = "numbers" if kind is complex else "real numbers"
            raise InputError(f"{name} must hold {numbers}, not {array.dtype}")
        if array.shape != shape and array.shape != tuple(size for size in shape if size > 1):
            raise InputError(
                f"{name} has the shape {list(array.shape)}, but the patterns and beams "
                f"call for [T, N_W, N_X] = {list(shape)}"
            )
        return np.ascontiguousarray(array, kind).reshape(shape)


def _unless_damaged(estimate: Method, frame: np.ndarray) -> Result:
    energy = np.vdot(frame, frame).real
    if 1e-120 < energy < 1e120:
        return estimate(frame)
    if not np.isfinite(frame).all():
        return Result(valid=False, reason="the frame holds NaN or infinite samples")
    if not frame.any():
        return Result(valid=False, reason="the frame holds only zeros")
    return Result(valid=False, reason="the samples are outside the range of 1e-60 to 1e60")


def _method_options(method: str, options: dict[str, float]) -> tuple[TwoStageOptions, ...]:
    known = {field.name for field in fields(TwoStageOptions)} if method == "two-stage" else set()
    if unknown := sorted(options.keys() - known):
        raise InputError(f"the method {method} has no option {unknown[0]!r}")
    return (TwoStageOptions(**options),) if known else ()  # type: ignore[arg-type]
