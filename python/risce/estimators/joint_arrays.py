# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an array: one maximum-likelihood fit of all parameters."""

import math

import numpy as np

from .array_problem import ArrayProblem
from .multipath import Multipath
from .outcome import found, not_found, steered_link
from .plane_wave import ROUNDING, PathFit
from .result import Result
from .sounding import Sounding

_MAX_TURNS = 30


class JointArrays:
    """Fits one plane wave, and hands the frame to ``Multipath`` if the data reject that."""

    def __init__(self, sounding: Sounding) -> None:
        self._problem = ArrayProblem(sounding)
        self._multipath = Multipath(self._problem)

    def __call__(self, y: np.ndarray) -> Result:
        problem = self._problem
        sounding, static = problem.sounding, problem.static
        white = sounding.whitening @ y
        varying = static.remove(white) if static else white
        total = float(np.vdot(varying, varying).real)
        if not total or (static and total <= ROUNDING * np.vdot(white, white).real):
            return Result(valid=False, reason="the samples do not change with the pattern")
        fit = problem.search(varying, total)
        if static and not static.exact:
            varying, fit = self._in_turns(white, fit)
            total = float(np.vdot(varying, varying).real)

        detected = problem.stands_out(fit, total)
        rejected = problem.misfits(fit, total, detected) or (
            detected and problem.may_have_company(fit, total)
        )
        if rejected and (result := self._multipath(white, varying, fit)):
            return result
        noise = problem.model.noise_power(total, fit.explained, 2 + len(problem.extents))
        sines = fit.sines.tolist()
        if not detected:
            return not_found(sounding, sines, noise)
        reflected = fit.gain * problem.model.surface_wave(fit.sines)
        direct = problem.direct_channel(white, [(fit.sines, reflected)]) if static else None
        return found(
            sounding,
            steered_link(sounding, sines, reflected, direct),
            sines,
            fit.gain,
            noise,
            errors=[math.sqrt(abs(variance) * noise / 2) for variance in fit.variances.tolist()],
            paths=1,
            curved=False,
            holdout_db=problem.holdout_db(1 - fit.explained / total, paths=1),
        )

    def _in_turns(self, white: np.ndarray, fit: PathFit) -> tuple[np.ndarray, PathFit]:
        """Fit the static path to what the surface's path leaves, and the reverse, in turns."""
        model, misfit = self._problem.model, math.inf
        for _ in range(_MAX_TURNS):
            gains = model.patterns @ (fit.gain * model.surface_wave(fit.sines))
            path = model.samples_of(fit.sines, gains)
            residual = self._problem.without_static(white - path)
            fit = model.refine(residual + path, fit.sines)
            previous, misfit = misfit, np.vdot(residual, residual).real
            if previous - misfit < 0.01 * misfit / model.samples:
                break
        return residual + path, fit
