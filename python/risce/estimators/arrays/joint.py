# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an array: one maximum-likelihood fit of all parameters."""

import math

import numpy as np

from ...model.numerics import energy_of
from ..result import Result
from ..result_from_fit import found, not_found, steered_link
from ..sounding import Sounding
from .fitted_channel import FittedChannel
from .hypothesis_tests import ArrayProblem
from .lobe_search import CLEAR_SNR
from .multipath import UNFOLLOWED, Multipath
from .plane_wave import ROUNDING, PathFit

_MAX_TURNS = 30
_LEAST_CERTAINTY = 0.8  # of a strong frame's best lobe; a weak frame's need only be the likelier
_AMBIGUOUS = "several directions fit equally well: use more patterns, or more beams"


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
        total = energy_of(varying)
        if not total or (static and total <= ROUNDING * energy_of(white)):
            return Result(valid=False, reason="the samples do not change with the pattern")
        fit, certainty = problem.search(varying, total)
        rest = varying
        if static and not static.exact:
            rest, fit = self._in_turns(white, fit, total)

        detected = problem.stands_out(fit, total)
        misfits = problem.misfits(fit, total, detected)
        result = None
        if misfits or (detected and problem.may_have_company(fit, total)):
            result = self._multipath(white, rest, fit, misfits)
        result = result or self._plane_wave(white, fit, total, detected, certainty)
        if result.holdout_db is not None and problem.swamped(varying, result.holdout_db):
            return not_found(
                sounding, fit.sines.tolist(), total / problem.model.samples, UNFOLLOWED
            )
        return result

    def _plane_wave(
        self, white: np.ndarray, fit: PathFit, total: float, detected: bool, certainty: float
    ) -> Result:
        problem = self._problem
        sounding, sines = problem.sounding, fit.sines.tolist()
        noise = problem.model.noise_power(total, fit.explained, 2 + len(problem.extents))
        if not detected:
            return not_found(sounding, sines, noise)
        if certainty < (_LEAST_CERTAINTY if fit.explained > CLEAR_SNR * noise else 0.5):
            return not_found(sounding, sines, noise, _AMBIGUOUS)
        reflected = fit.gain * problem.model.surface_wave(fit.sines)
        link = steered_link(sounding, sines, reflected)
        if problem.static:
            direct = problem.direct_channel(white, [(fit.sines, reflected)])
            beams = [np.sqrt(len(beam)) * beam[None] for beam in (link.precoder, link.combiner)]
            link = FittedChannel(beams[0], beams[1], reflected[None], direct).best_link(
                sounding.surface
            )
        return found(
            sounding,
            link,
            sines,
            fit.gain,
            noise,
            errors=[math.sqrt(abs(variance) * noise / 2) for variance in fit.variances.tolist()],
            paths=1,
            curved=False,
            holdout_db=problem.holdout_db(1 - fit.explained / total, paths=1),
        )

    def _in_turns(
        self, white: np.ndarray, fit: PathFit, total: float
    ) -> tuple[np.ndarray, PathFit]:
        """Fit the static path to what the surface's path leaves, and the reverse, in turns.

        Return the frame without the static path, and the fit. That gets no credit for the part of
        its path that a static one could have made, or noise would pass for a path.
        """
        model, misfit = self._problem.model, math.inf
        for _ in range(_MAX_TURNS):
            gains = model.patterns @ (fit.gain * model.surface_wave(fit.sines))
            path = model.samples_of(fit.sines, gains)
            residual = self._problem.without_static(white - path)
            fit = model.refine(residual + path, fit.sines)
            previous, misfit = misfit, energy_of(residual)
            if previous - misfit < 0.01 * misfit / model.samples:
                break
        explained = max(total - misfit, ROUNDING * total)
        return residual + path, fit._replace(
            explained=explained,
            variances=fit.variances * fit.explained / explained,
            free_gains=fit.free_gains - fit.explained + explained,
        )
