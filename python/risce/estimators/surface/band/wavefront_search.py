# SPDX-License-Identifier: GPL-3.0-or-later
"""One wavefront in one number a sounding: the part of a wideband frame at one delay."""

import math

import numpy as np

from ....model.numerics import energy_of, squared
from ...detection import log_false_alarms
from ...paths.refiner import PathModel, Paths
from ...paths.wavefronts import Wavefronts

_CURVATURE_COST = 4.0  # in nats
_ROUNDING = 1e-10  # of the samples' energy


class WavefrontSearch:
    """For the soundings that are ``kept``; the samples of the others must be zero."""

    def __init__(self, fronts: Wavefronts, kept: np.ndarray) -> None:
        self._fronts = fronts
        self._model = PathModel(fronts.patterns * kept[:, None], 1.0 * kept, fronts.basis)

    def __call__(self, samples: np.ndarray, freedom: int) -> tuple[np.ndarray, float]:
        """Return the phases that match best, and the log of how many as good noise would hold.

        The samples are centred, and ``freedom`` of them are independent.
        """
        model, samples = self._model, samples / (math.sqrt(energy_of(samples)) or 1.0)
        bare = model.static_only(samples)
        starts = np.concatenate(self._fronts.candidates(samples, 1))
        responses = model.responses(starts)
        gains = responses.conj() @ samples / (squared(responses).sum(axis=1) + 1e-30)
        fits: list[Paths] = [
            model.refine(samples, bare.plus(gains[row], starts[row], curved=row > 0))
            for row in range(len(starts))
        ]
        plane, bent = fits[0].misfit + _ROUNDING, fits[-1].misfit + _ROUNDING
        curved = (freedom - 3) * math.log(plane / bent) > _CURVATURE_COST
        share = 1 - (bent if curved else plane) / (bare.misfit + _ROUNDING)
        extents = self._fronts.curved_extents if curved else self._fronts.plane_extents
        return fits[-1 if curved else 0].phases[0], log_false_alarms(share, freedom, extents)
