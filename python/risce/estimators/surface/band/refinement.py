# SPDX-License-Identifier: GPL-3.0-or-later
"""Refines each wavefront on the whole band, with the refiner that serves one frequency.

Given a path's gain at each subcarrier, its squint spans only a few directions among the
subcarriers. The readings along each of those are one more set of narrowband soundings.
"""

import math
from typing import NamedTuple

import numpy as np

from ....model.numerics import energy_of, hermitian
from ...paths.refiner import PathModel, Paths, by_path
from ...paths.wavefronts import SLOPES
from ...thresholds import CURVATURE_COST
from .band import Band
from .gains import GainFit
from .readings import Samples

_NOISE_NATS = 2.0  # a little more than noise gives the three terms of curvature on average
_STEPS = 3  # the gains are fitted again afterwards, so the last steps would be wasted


class Refinement(NamedTuple):
    phases: np.ndarray  # [paths, TERMS]
    curved: np.ndarray  # whose curvature is significant
    slope_errors: np.ndarray  # [paths, SLOPES]
    promised: np.ndarray  # how much lower each path would make the misfit


def refine(band: Band, read: Samples, phases: np.ndarray, fit: GainFit, freedom: int) -> Refinement:
    """``freedom`` is how many of the soundings are independent, beside the fitted gains."""
    paths = zip(phases, fit.gains.T, strict=True)
    refined = [_refine_one(band, read, fit.residual, *path, freedom) for path in paths]
    return Refinement(*map(np.array, zip(*refined, strict=True)))


def _refine_one(
    band: Band,
    read: Samples,
    residual: np.ndarray,
    phases: np.ndarray,
    gains: np.ndarray,
    freedom: int,
) -> tuple[np.ndarray, bool, np.ndarray, float]:
    model, left = _as_one_frequency(band, read, residual, phases, gains)
    data = left + model.responses(phases[None])[0]
    flat = np.concatenate([phases[:SLOPES], 0 * phases[SLOPES:]])
    bent, plane = (
        model.refine(data, Paths.static_only(0j, math.inf).plus(1.0, start, curved), _STEPS)
        for start, curved in ((phases, True), (flat, False))
    )
    modes, rounding = len(data) / read.kept.sum(), 1e-12 * energy_of(data) + 1e-30
    nats = (plane.misfit - bent.misfit) / (bent.misfit + rounding) * modes * max(freedom - 1, 1)
    nats /= read.error_scale**2
    # The curvature is shrunk towards none by the share of it that noise would explain.
    doubt = _NOISE_NATS / max(nats, _NOISE_NATS)
    refined = bent.phases[0] + doubt * (plane.phases[0] - bent.phases[0])
    promised = energy_of(left) - bent.misfit - doubt**2 * (plane.misfit - bent.misfit)
    variances = by_path(model.influence(data, bent).variances)[0, 2 : 2 + SLOPES]
    return refined, nats > CURVATURE_COST, np.sqrt(np.abs(variances)) * read.error_scale, promised


def _as_one_frequency(
    band: Band, read: Samples, residual: np.ndarray, phases: np.ndarray, gains: np.ndarray
) -> tuple[PathModel, np.ndarray]:
    """Return a model in which the path has unit gain, and what the fit leaves in its soundings."""
    coverage = np.sqrt(np.maximum(read.counts, 1) / read.kept.sum())
    roots = np.sqrt(read.weights)
    spectra, patterns = band.squinted_patterns(phases, roots * coverage * gains)
    patterns = patterns[:, read.kept]
    patterns = (patterns - patterns.mean(axis=1, keepdims=True)).reshape(-1, patterns.shape[2])
    left = hermitian(spectra) @ (residual[read.kept] * (roots / coverage)).T
    return PathModel(patterns, np.zeros(len(patterns)), band.fronts.basis), left.ravel()
