# SPDX-License-Identifier: GPL-3.0-or-later
"""From a received sounding and its notes to the fields of its result, live or in replay."""

from typing import Any

import numpy as np

from .errors import InputError
from .estimator import Estimator
from .estimators.result import Result
from .model.numerics import decibels
from .model.plan import Plan
from .radio.frame_part import noted_result


class FrameEstimator:
    """Prepares once for a plan; each call then takes one sounding, as [T, N_W, N_X]."""

    def __init__(self, plan: Plan, method: str) -> None:
        self._estimator = Estimator.for_plan(plan, method)
        self._shape = (plan.blocks, plan.n_w, plan.n_x)
        self._power_only = plan.waveform is not None and plan.waveform.coherence == "power"
        if self._power_only and method in ("two-stage", "omp"):
            raise InputError(
                f"{method} needs phases: with the coherence power, use the method joint"
            )

    def __call__(self, samples: np.ndarray, notes: dict[str, Any]) -> dict[str, Any]:
        """The notes join the result's fields. With a "reason" among them, it is invalid."""
        if "reason" in notes:
            result = Result(valid=False, method=self._estimator.method)
        elif self._power_only:
            result = self._estimator(
                power=np.abs(samples.astype(complex).reshape(self._shape)) ** 2
            )
        else:
            result = self._estimator(samples.reshape(self._shape))
        if result.snr_db is not None and result.noise_power and notes.get("noise_power"):
            # A receiver measures the noise itself; a fit cannot tell it from paths that it missed.
            result.snr_db += decibels(result.noise_power / notes["noise_power"])
        return noted_result(result.as_dict(), notes)
