# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel through the surface, from one number a sounding. The data chooses the model."""

import math
from typing import NamedTuple

import numpy as np

from ...model.numerics import decibels, squared
from ..repeats import Repeats
from ..sounding import Sounding
from .path_model import PER_PATH, PathModel, Paths
from .path_pursuit import ROUNDING, pursue
from .scattering import Ridge, Scatter, scatter_from_magnitudes
from .wavefronts import SLOPES, Wavefronts

_SCATTER_EVIDENCE = 5.5  # in nats: noise reaches it less than once in a thousand
_SEARCH_GAIN = 15  # soundings' worth of squared error that a search takes out of pure scattering


class SurfaceChannel(NamedTuple):
    """samples = static + patterns · reflected, with the strongest path's parameters."""

    detected: bool
    static: complex
    reflected: np.ndarray
    sines: list[float]
    errors: list[float]
    gain: complex
    noise_power: float  # in a sounding of unit weight
    paths: int
    curved: bool
    holdout_db: float


class _Completed(NamedTuple):
    """Paths with the scattering beside them."""

    static: complex
    scatter: Scatter
    noise_power: float
    held_out: float  # the squared error of predicting each sounding from all the others


class SurfaceFit:
    """Adds paths while they are significant, then fits what they leave as scattering.

    Args:
        patterns: [T, N_RIS]; they need not have zero mean.
        static: whether to fit a static term.
        gains_used: soundings' worth of data that the caller has already spent.
    """

    def __init__(
        self, sounding: Sounding, patterns: np.ndarray, static: bool, gains_used: int = 0
    ) -> None:
        self._repeats = Repeats(patterns)
        patterns = patterns[self._repeats.firsts]
        self._mean_pattern = patterns.mean(axis=0) * static
        self._scale = math.sqrt(squared(patterns - self._mean_pattern).sum(axis=1).mean())
        self._fronts = Wavefronts(sounding, (patterns - self._mean_pattern) / self._scale)
        self._static = static
        self._soundings = max(1, len(patterns) - static - gains_used)
        self._last_models: tuple[np.ndarray, PathModel, Ridge] | None = None
        centred = self._fronts.patterns
        # Two states make the patterns real, up to one phase, and |m| = |m̄| then mirrors every path.
        self.mirrors = bool(abs(np.sum(centred**2)) > (1 - 1e-6) * squared(centred).sum())

    def __call__(self, samples: np.ndarray, weights: np.ndarray) -> SurfaceChannel:
        """Fit complex samples or real magnitudes, given their precisions."""
        samples, weights, repeat_noise = self._repeats.merge(samples, weights)
        roots = np.sqrt(weights / weights.mean())
        level = float(np.linalg.norm(samples * roots)) / math.sqrt(len(samples)) or 1.0
        data = samples * roots / level
        model, ridge = self._models(roots)
        paths, certain, detected = pursue(self._fronts, model, data, roots, self._soundings)
        leading = paths  # these give the direction, even if the model then does without them
        bare = model.static_only(data)
        completed: dict[int, _Completed] = {}

        def complete(some: Paths) -> _Completed:
            if id(some) not in completed:
                completed[id(some)] = self._complete(model, ridge, data, some)
            return completed[id(some)]

        if not detected and self._scatters(model, ridge, data, bare):
            detected, paths, certain = True, bare, bare
        elif complete(certain).scatter.evidence > _SCATTER_EVIDENCE:
            # Scattering makes paths look significant, so they must also predict better than it.
            flattery = min(1 + _SEARCH_GAIN * len(certain.gains) / len(data), 1.5)
            useless = complete(bare).held_out < flattery * complete(certain).held_out
            paths = certain = bare if useless else certain
        fit = complete(paths)

        strongest = int(np.abs(leading.gains).argmax())
        slopes = leading.phases[strongest, :SLOPES]
        variances = model.influence(data, leading).variances[2:].reshape(-1, PER_PATH)[
            strongest, 2 : 2 + SLOPES
        ]
        unit = level / self._scale
        reflected = unit * self._fronts.on_surface(model.reflected(paths) + fit.scatter.gains)
        noise = repeat_noise or max(fit.noise_power, 1e-20) * level**2 * weights.mean()
        return SurfaceChannel(
            detected=detected,
            static=level * fit.static - self._mean_pattern @ reflected,
            reflected=reflected,
            sines=self._fronts.sines(slopes).tolist(),
            errors=self._fronts.sines(np.sqrt(np.abs(variances))).tolist(),
            gain=complex(unit * leading.gains[strongest] * np.exp(-1j * slopes.sum())),
            noise_power=float(noise),
            paths=len(paths.gains),
            curved=bool(paths.curved.any()),
            # A path that barely passed was chosen by the very soundings that would test it.
            holdout_db=decibels(complete(certain).held_out / (bare.misfit or 1.0)),
        )

    def _models(self, roots: np.ndarray) -> tuple[PathModel, Ridge]:
        """Keep them for the next frame, which between single antennas has the same weights."""
        last = self._last_models
        if last is None or not np.array_equal(last[0], roots):
            patterns, column = self._fronts.patterns * roots[:, None], roots * self._static
            varying = patterns - np.outer(column, column @ patterns) / len(roots)
            model = PathModel(patterns, column, self._fronts.basis)
            last = self._last_models = roots, model, Ridge(varying, self._soundings)
        return last[1:]

    def _complete(
        self, model: PathModel, ridge: Ridge, data: np.ndarray, paths: Paths
    ) -> _Completed:
        if np.isrealobj(data):
            scatter, static = scatter_from_magnitudes(
                model.patterns, model.static_column, data, model.reflected(paths), paths.static
            )
            noise = 2 * scatter.noise_power  # a magnitude shows only the half that is in phase
        else:
            scatter = ridge(data - model.predict(paths), model.directions(paths))
            static = paths.static - model.static_column @ model.patterns @ scatter.gains / len(data)
            noise = scatter.noise_power

        leverage = model.influence(data, paths).leverage
        left = max(1 - leverage.sum() / len(data), 0.5 / len(data))
        if scatter.covers_paths:
            unpulled = 1 - scatter.leverage - model.static_column**2 / len(data)
        else:
            unpulled = (1 - leverage) * (1 - scatter.leverage)
            noise *= (len(data) - self._static) / (len(data) * left)
        # Leaving a sounding out scales its residual up by the share that it had in its own fit.
        held_out = scatter.residual / np.maximum(unpulled, 1e-9)
        return _Completed(
            static=static,
            scatter=scatter,
            noise_power=noise,
            held_out=float(squared(held_out).sum()),
        )

    def _scatters(self, model: PathModel, ridge: Ridge, data: np.ndarray, bare: Paths) -> bool:
        """Whether the data follow the patterns, even though no one path stands out."""
        if bare.misfit < ROUNDING * len(data):
            return False
        residual = data - model.predict(bare)
        if np.isrealobj(data):
            ridge = Ridge(np.hstack([model.patterns.real, model.patterns.imag]), self._soundings)
            residual = residual.real
        return ridge(residual).evidence > _SCATTER_EVIDENCE
