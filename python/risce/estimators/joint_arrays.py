# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an array: one maximum-likelihood fit of all parameters."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import fdtri

from .detection import search_extent, stands_out
from .grids import floored, squared
from .outcome import decibels, found, not_found
from .path_search import PathSearch
from .plane_wave import ROUNDING, PathFit, PlaneWave
from .result import Result
from .sounding import Sounding
from .static_path import direct_channel, static_model
from .surface_fit import SurfaceFit

_MISFIT_CHANCE = 1e-4  # that a true plane wave is sent on to the richer model
_MAX_DIRECT_PATHS = 3
_MAX_TURNS = 30


class JointArrays:
    """Fits one plane wave. Where the blocks' gains reject it, the surface gets a richer model."""

    def __init__(self, sounding: Sounding) -> None:
        self._sounding = sounding
        self._model = model = PlaneWave.of(sounding)
        self._static = static_model(sounding, model)
        self._gains = sounding.shape[0]
        if self._static:
            samples = model.samples - self._static.samples_used
            self._model = model.with_patterns(self._static.patterns, model.slopes, samples)
            self._gains -= self._static.gains_used
        self._search = PathSearch(sounding, self._model)
        self._extents = search_extent(sounding.sizes)
        self._spare = (
            self._model.samples - self._gains - 1
        )  # what shows the noise, whatever the gains
        # Noise is searched over all pairs of beams, so a frame with no clear path must show more.
        pairs = 100 * sounding.sizes[0] * sounding.sizes[1]
        self._misfit_limits = [
            fdtri(2 * self._gains, 2 * max(1, self._spare), 1 - chance)
            for chance in (_MISFIT_CHANCE / pairs, _MISFIT_CHANCE)
        ]

    def __call__(self, y: np.ndarray) -> Result:
        white = self._sounding.whitening @ y
        varying = self._static.remove(white) if self._static else white
        direct = None
        for _ in range(1 + _MAX_DIRECT_PATHS):
            total = float(np.vdot(varying, varying).real)
            if not total or (
                varying is not white and total <= ROUNDING * np.vdot(white, white).real
            ):
                return Result(valid=False, reason="the samples do not change with the pattern")
            fit = self._search(varying, total)
            if self._static and not self._static.exact:
                varying, fit = self._in_turns(self._model, white, fit)
                total = float(np.vdot(varying, varying).real)
            detected = stands_out(fit.explained / total, self._model.samples, self._extents)
            if not self._misfits(fit, total, detected):
                break
            if (
                self._static
                or abs(fit.correlations.sum()) ** 2 < fit.explained * fit.energies.sum()
            ):
                return self._with_surface_fit(white, varying, fit, direct)
            varying, matrix = self._without_direct_path(varying, fit)
            direct = matrix if direct is None else direct + matrix
        else:
            return Result(
                valid=False, reason="paths that bypass the surface hide it: repeat the beams"
            )

        noise = self._model.noise_power(total, fit.explained, 2 + len(self._extents))
        sines = fit.sines.tolist()
        if not detected:
            return not_found(self._sounding, sines, noise)
        reflected = fit.gain * self._model.surface_wave(fit.sines)
        return self._result(
            white,
            sines,
            fit.gain,
            noise,
            reflected,
            direct,
            errors=[math.sqrt(abs(v) * noise / 2) for v in fit.variances.tolist()],
            paths=1,
            curved=False,
            holdout_db=self._holdout_db(total, fit.explained),
        )

    def _misfits(self, fit: PathFit, total: float, detected: bool) -> bool:
        """An F-test of the plane wave against a free gain in each block."""
        if self._spare < self._gains / 2:
            return detected  # too few samples for the test: let the richer model choose
        noise = max(total - fit.free_gains, 1e-13 * total) / self._spare
        return bool(
            fit.free_gains - fit.explained > self._misfit_limits[detected] * self._gains * noise
        )

    def _in_turns(
        self, model: PlaneWave, white: np.ndarray, fit: PathFit
    ) -> tuple[np.ndarray, PathFit]:
        """Fit the static path to what the surface's path leaves, and the reverse, until both rest."""
        assert self._static
        misfit = math.inf
        for _ in range(_MAX_TURNS):
            path = fit.gain * model.samples_of(fit.sines)
            residual = self._static.remove(white - path)
            varying = residual + path
            fit = model.refine(varying, fit.sines)
            previous, misfit = misfit, np.vdot(residual, residual).real
            if previous - misfit < 0.01 * misfit / model.samples:
                break
        return varying, fit

    def _without_direct_path(self, y: np.ndarray, fit: PathFit) -> tuple[np.ndarray, np.ndarray]:
        """Take out a path whose gain is the same in every block, and return its matrix too."""
        model = self._model.with_gains(np.ones(len(y), complex))
        direct = model.refine(y, fit.sines)
        at_bs, at_ms = (np.exp(1j * direct.sines[k] * model.slopes[k]) for k in (0, 1))
        matrix = direct.gain * np.outer(at_ms, at_bs.conj())
        return y - direct.gain * model.samples_of(direct.sines), matrix

    @cached_property
    def _surface_fit(self) -> SurfaceFit:
        used = self._static.gains_used if self._static else 0
        return SurfaceFit(self._sounding, self._model.patterns, static=False, gains_used=used)

    def _with_surface_fit(
        self, white: np.ndarray, varying: np.ndarray, fit: PathFit, direct: np.ndarray | None
    ) -> Result:
        """Fit the surface to the blocks' gains, and the beams to the surface, in turns."""
        for _ in range(3):
            precision = floored(fit.energies)
            channel = self._surface_fit(fit.correlations / precision, precision)
            model = self._model.with_gains(self._model.patterns @ channel.reflected)
            before = model.evaluate(varying, fit.sines)
            if self._static and not self._static.exact:
                varying, fit = self._in_turns(model, white, before)
            else:
                fit = model.refine(varying, fit.sines)
            moved = np.sum(squared(fit.correlations - before.correlations) / precision)
            if moved < channel.noise_power * self._gains / 4:
                break
        total = float(np.vdot(varying, varying).real)
        noise = model.noise_power(total, fit.explained, 2 + 4 * channel.paths)
        return self._result(
            white,
            [*fit.sines[:2].tolist(), *channel.sines],
            channel.gain * fit.gain,
            noise,
            channel.reflected * fit.gain,
            direct,
            errors=[*np.sqrt(np.abs(fit.variances[:2]) * noise / 2).tolist(), *channel.errors],
            paths=channel.paths,
            curved=channel.curved,
            holdout_db=self._holdout_db(
                total, fit.free_gains * (1 - 10 ** (channel.holdout_db / 10))
            ),
        )

    def _holdout_db(self, total: float, explained: float) -> float:
        """Generalised cross-validation: every sample is taken to pull the fit as far as any other."""
        left = max(1 - (1 + len(self._extents) / 2) / self._model.samples, 0.1)
        return decibels(max(1 - explained / total, ROUNDING) / left**2)

    def _result(
        self,
        white: np.ndarray,
        sines: list[float],
        gain: complex,
        noise: float,
        reflected: np.ndarray,
        direct: np.ndarray | None,
        **details: Any,
    ) -> Result:
        if self._static:
            model = self._model.with_gains(self._sounding.omega @ reflected)
            direct = direct_channel(model, white - model.samples_of(np.array(sines)))
        return found(
            self._sounding, sines, gain, noise, reflected=reflected, direct=direct, **details
        )
