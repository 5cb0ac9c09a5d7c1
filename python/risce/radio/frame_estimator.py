# SPDX-License-Identifier: GPL-3.0-or-later
"""From a received sounding and its notes to the fields of its result, live or in replay."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..estimators.estimator import DEFAULT_METHOD, Estimator
from ..estimators.result import Result, pattern_of
from ..io.measured_frame import MeasuredFrame
from ..model.numerics import decibels, squared
from ..model.patterns import same_pattern
from ..model.plan import Plan
from .frame_part import noted_result
from .handshake.chosen_frame import logged_coefficients

_NEED_PHASES = ("two-stage", "omp")
# A handshake's notes that are used up here.
_WORKING_NOTES = ("result", "patterns", "readings", "powers", "tried", "trial_fault")
_ONLY_IF_VALID = ("control", "states", "precoder", "combiner", "cascade", "static")


class FrameEstimator:
    """Prepares once for a plan; each call then takes one sounding, as [T, N_W, N_X].

    A handshake has already found its result, and notes it. So does its recording where the
    sounder chose the patterns; another method than the default estimates those again.
    """

    def __init__(self, plan: Plan, method: str) -> None:
        self._plan, self._method = plan, method
        self._estimator = Estimator.for_plan(plan, method)
        self._shape = (plan.blocks, plan.n_w, plan.n_x)
        self._power_only = plan.waveform is not None and plan.waveform.coherence == "power"
        if self._power_only and method in _NEED_PHASES:
            raise InputError(
                f"{method} needs phases: with the coherence power, use the method joint"
            )

    def __call__(self, samples: np.ndarray, notes: dict[str, Any]) -> dict[str, Any]:
        """The notes join the result's fields. With a "reason" among them, it is invalid."""
        result = self._result(samples, notes)
        if result.snr_db is not None and result.noise_power and notes.get("noise_power"):
            # A receiver measures the noise itself; a fit cannot tell it from paths that it missed.
            result.snr_db += decibels(result.noise_power / notes["noise_power"])
        fields = result.as_dict() | _verdict(result, notes)
        return noted_result(fields, {k: v for k, v in notes.items() if k not in _WORKING_NOTES})

    def of_slots(self, slots: np.ndarray | None) -> dict[str, Any]:
        """Return a result's bare fields, given slots in time order, or None for damaged ones."""
        if slots is None:
            return Result(valid=False, method=self._estimator.method).as_dict()
        # In single precision, as the blocks pass it on in a replay.
        return self._estimate(self._plan.arrange(slots.astype(np.complex64))).as_dict()

    def soundings(self, samples: np.ndarray, notes: dict[str, Any]) -> MeasuredFrame:
        """Return the patterns and the measurements behind a result."""
        plan, frame = self._plan, notes["frame"]
        if "readings" in notes or "powers" in notes:
            omega = logged_coefficients(plan.surface, notes["patterns"])
            x = w = np.ones((len(omega), 1, 1), complex)
            is_power = "powers" in notes
            values = notes["powers"].real if is_power else notes["readings"].reshape(x.shape)
        else:
            omega, x, w, is_power = plan.omega, plan.x, plan.w, self._power_only
            values = squared(samples.ravel()) if is_power else samples
        quantity = "power" if is_power else "y"
        return MeasuredFrame(frame=frame, omega=omega, x=x, w=w, quantity=quantity, values=values)

    def _result(self, samples: np.ndarray, notes: dict[str, Any]) -> Result:
        noted = notes.get("result")
        if "reason" in notes:
            return Result(valid=False, method=noted["method"] if noted else self._estimator.method)
        if not noted:
            return self._estimate(samples)
        if self._method != DEFAULT_METHOD and ("readings" in notes or "powers" in notes):
            return self._estimate_again(self.soundings(samples, notes))
        return Result.from_dict(noted)

    def _estimate(self, samples: np.ndarray) -> Result:
        samples = samples.reshape(self._shape)
        if self._power_only:
            return self._estimator(power=np.abs(samples.astype(complex)) ** 2)
        return self._estimator(samples)

    def _estimate_again(self, soundings: MeasuredFrame) -> Result:
        kept = np.isfinite(soundings.values.ravel())
        try:
            estimator = Estimator(
                soundings.omega[kept], None, None, self._method, self._plan.surface
            )
            result = estimator(**{soundings.quantity: soundings.values.ravel()[kept]})
        except InputError as error:  # such as too few patterns, or no phases
            return Result(valid=False, reason=str(error), method=self._estimator.method)
        places = np.flatnonzero(kept)
        result.outliers = places[result.outliers].tolist()
        result.best_tried = None if result.best_tried is None else int(places[result.best_tried])
        return result


def _verdict(result: Result, notes: dict[str, Any]) -> dict[str, Any]:
    """Return what a handshake's trial changes. It holds only for the pattern that was tried."""
    if result.control is None or "tried" not in notes:
        return {}
    if not same_pattern(pattern_of(result), notes["tried"]):
        return {}
    if "trial_fault" not in notes:
        return {"confirmed": True}
    refused = {"valid": False, "confirmed": False, "reason": notes["trial_fault"]}
    return refused | dict.fromkeys(_ONLY_IF_VALID)
