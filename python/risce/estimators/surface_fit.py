# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel through the surface, from one number for each sounding. The data chooses the model."""

import math
from typing import NamedTuple

import numpy as np

from .detection import FALSE_ALARMS, log_false_alarms
from .grids import squared
from .outcome import decibels
from .path_model import PER_PATH, PathModel, Paths, unit_phasors
from .scatter import Ridge, Scatter, scatter_from_magnitudes
from .sounding import Sounding
from .wavefronts import SLOPES, Wavefronts

MAX_PATHS = 6
_CURVATURE_COST = 6.0  # in nats: noise gives a plane wave this much less than once in a hundred
_PATH_COST = math.log(10)  # a further path is kept if noise gives its like once in ten or less
_SCATTER_EVIDENCE = 5.0  # in nats: noise reaches it less than once in a thousand
_MIN_FREEDOM = 0.6  # the share of the data that must stay free of the paths, or anything would fit
_ROUNDING = 1e-13  # of the data's energy: what single-precision input leaves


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
        self._mean_pattern = patterns.mean(axis=0) * static
        self._scale = math.sqrt(squared(patterns - self._mean_pattern).sum(axis=1).mean())
        self._fronts = Wavefronts(sounding, (patterns - self._mean_pattern) / self._scale)
        self._static = static
        self._samples = max(1, len(patterns) - static - gains_used)
        self._unweighted: tuple[PathModel, Ridge] | None = None
        centred = self._fronts.patterns
        # Two states make the patterns real, up to one phase, and |m| = |m̄| then mirrors every path.
        self.mirrors = bool(abs(np.sum(centred**2)) > (1 - 1e-6) * squared(centred).sum())

    def __call__(self, samples: np.ndarray, weights: np.ndarray | None = None) -> SurfaceChannel:
        """Fit complex samples, with their precisions, or real magnitudes."""
        roots = np.ones(len(samples)) if weights is None else np.sqrt(weights / weights.mean())
        level = np.linalg.norm(samples * roots) / math.sqrt(len(samples)) or 1.0
        data = samples * roots / level
        model, ridge = self._models(roots, weights is None)
        paths, false_alarms = self._choose_paths(model, data, roots)

        residual, jacobian = model.linearise(data, paths)
        normal = jacobian.T @ jacobian
        spread = np.linalg.inv(normal + 1e-12 * (normal.trace() or 1.0) * np.eye(len(normal)))
        leverage = np.sum(jacobian @ spread * jacobian, axis=1).reshape(-1, len(data)).mean(axis=0)
        left = max(1 - leverage.sum() / len(data), 0.5 / len(data))
        scatter, static = self._scatter(model, ridge, data, paths)
        detected = false_alarms < math.log(FALSE_ALARMS / 2) or self._scatters(model, ridge, data)

        strongest = int(np.abs(paths.gains).argmax())
        first = 2 + PER_PATH * strongest + 2
        variances = spread.diagonal()[first : first + SLOPES] * paths.misfit / len(residual) / left
        slopes = paths.phases[strongest, :SLOPES]
        unit = level / self._scale
        reflected = unit * self._fronts.on_surface(model.reflected(paths) + scatter.gains)
        held_out = scatter.residual / np.maximum((1 - leverage) * (1 - scatter.leverage), 1e-9)
        noise = scatter.noise_power * (len(data) - self._static) / (len(data) * left)
        # A magnitude shows only the half of the noise that is in phase with it.
        noise *= level**2 * (2 if np.isrealobj(data) else 1)
        return SurfaceChannel(
            detected=detected,
            static=level * static - self._mean_pattern @ reflected,
            reflected=reflected,
            sines=self._fronts.sines(slopes).tolist(),
            errors=self._fronts.sines(np.sqrt(np.abs(variances))).tolist(),
            gain=complex(unit * paths.gains[strongest] * np.exp(-1j * slopes.sum())),
            noise_power=max(noise, 1e-20 * level**2) * (1 if weights is None else weights.mean()),
            paths=len(paths.gains),
            curved=bool(paths.curved.any()),
            holdout_db=decibels(squared(held_out).sum() / (_static_fit(model, data).misfit or 1.0)),
        )

    def _models(self, roots: np.ndarray, reusable: bool) -> tuple[PathModel, Ridge]:
        if reusable and self._unweighted:
            return self._unweighted
        patterns, column = self._fronts.patterns * roots[:, None], roots * self._static
        varying = patterns - np.outer(column, column @ patterns) / len(roots)
        models = PathModel(patterns, column, self._fronts.basis), Ridge(varying, self._samples)
        if reusable:
            self._unweighted = models
        return models

    def _choose_paths(
        self, model: PathModel, data: np.ndarray, roots: np.ndarray
    ) -> tuple[Paths, float]:
        """Return the paths that noise is least likely to have made, and the log of that chance.

        Two paths of like strength each hide in the other, so one that fails gets a second chance.
        """
        paths = _static_fit(model, data)
        rounding = _ROUNDING * len(data)
        samples = self._samples / (2 if np.isrealobj(data) else 1)
        chosen, least, chance, failures = paths, math.inf, 0.0, 0
        for count in range(MAX_PATHS):
            more = self._add_path(model, data, roots, paths, samples)
            extents = self._fronts.curved_extents if more.curved[-1] else self._fronts.plane_extents
            share = 1 - (more.misfit + rounding) / (paths.misfit + rounding)
            chance += log_false_alarms(share, samples, extents) + _PATH_COST * (count > 0)
            paths, samples = more, samples - 1 - len(extents) / 2
            if chance < least:
                chosen, least, failures = paths, chance, 0
            else:
                failures += 1
            undecided = least > math.log(FALSE_ALARMS / 2)
            crowded = samples - 2 < _MIN_FREEDOM * self._samples / (2 if np.isrealobj(data) else 1)
            if failures > undecided or crowded or paths.misfit < rounding:
                break
        return chosen, least

    def _add_path(
        self, model: PathModel, data: np.ndarray, roots: np.ndarray, paths: Paths, samples: float
    ) -> Paths:
        """Refine the best candidates, plane and curved, each together with the paths so far."""
        predicted, magnitudes, first = (
            model.predict(paths),
            np.isrealobj(data),
            not len(paths.gains),
        )
        # Beside the rest of the model, a further path changes the magnitude by half its projection.
        residual = (
            2 * (data * unit_phasors(predicted) - predicted) if magnitudes else data - predicted
        )
        count = (4 if first else 1) * (4 if magnitudes else 1)
        candidates = self._fronts.candidates(residual / np.maximum(roots, 0.1), count)
        starts: list[list[Paths]] = [[], []]
        for curved, phases in enumerate(candidates):
            responses = self._fronts.waves(phases) @ model.patterns.T
            gains = responses.conj() @ residual / (squared(responses).sum(axis=1) + 1e-300)
            starts[curved] += [
                paths.plus(g, p, bool(curved)) for g, p in zip(gains, phases, strict=True)
            ]
        if magnitudes and first:
            for curved, phases in enumerate(self._fronts.candidates_from_power(data**2, 3)):
                faint = Paths.static_only(0.1, math.inf)
                starts[curved] += [faint.plus(1.0, p, bool(curved)) for p in phases]

        plane = _best(model, data, starts[0])
        if not starts[1] or samples < 4 + len(self._fronts.curved_extents) / 2:
            return plane
        bent = _best(model, data, [*starts[1], plane._replace(free=starts[1][0].free)])
        rounding = _ROUNDING * len(data)
        freedom = samples - 1 - len(self._fronts.curved_extents) / 2
        gained = freedom * math.log((plane.misfit + rounding) / (bent.misfit + rounding))
        return bent if gained > _CURVATURE_COST else plane

    def _scatter(
        self, model: PathModel, ridge: Ridge, data: np.ndarray, paths: Paths
    ) -> tuple[Scatter, complex]:
        if np.isrealobj(data):
            return scatter_from_magnitudes(
                model.patterns, data, model.reflected(paths), paths.static
            )
        scatter = ridge(data - model.predict(paths))
        shift = model.static_column @ model.patterns @ scatter.gains / len(data)
        return scatter, paths.static - shift

    def _scatters(self, model: PathModel, ridge: Ridge, data: np.ndarray) -> bool:
        """Whether the data follow the patterns, even though no one path stands out."""
        bare = _static_fit(model, data)
        if bare.misfit < _ROUNDING * len(data):
            return False
        if np.isrealobj(data):
            ridge = Ridge(np.hstack([model.patterns.real, model.patterns.imag]), self._samples)
            return ridge(data - bare.static.real).evidence > _SCATTER_EVIDENCE
        return ridge(data - model.predict(bare)).evidence > _SCATTER_EVIDENCE


def _static_fit(model: PathModel, data: np.ndarray) -> Paths:
    static = model.static_column @ data / len(data)
    return Paths.static_only(
        complex(static), float(squared(data - static * model.static_column).sum())
    )


def _best(model: PathModel, data: np.ndarray, starts: list[Paths]) -> Paths:
    return min((model.refine(data, start) for start in starts), key=lambda paths: paths.misfit)
