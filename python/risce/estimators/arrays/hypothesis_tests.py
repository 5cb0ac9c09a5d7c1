# SPDX-License-Identifier: GPL-3.0-or-later
"""All that ``joint`` prepares for a sounding between arrays, and its tests of a fit."""

from collections.abc import Iterable

import numpy as np
from scipy.special import fdtri

from ...model.numerics import decibels
from ..detection import PlaneWaveTest
from ..sounding import Sounding
from .direct_path import direct_channel, static_model
from .lobe_search import PathSearch
from .plane_wave import ROUNDING, PathFit, PlaneWave

_DOUBT = 1e-4  # the chance that each test rejects a true plane wave
_LEAST_SKILL, _CLEAR_SIGNAL = 0.08, 0.4  # as shares of a frame's energy
SINGLE_PRECISION = 1e-13  # of a frame's energy: less than this is no evidence of anything


class ArrayProblem:
    """The whitened model, with the static path removed where it can be.

    Attributes:
        gains: how many blocks' worth of independent gains a pair of beams has.
        spare: the samples that show the noise, whatever those gains are.
    """

    def __init__(self, sounding: Sounding) -> None:
        self.sounding = sounding
        self.model = model = PlaneWave.of(sounding)
        self.static = static_model(sounding, model)
        self.gains, _, n_x = sounding.shape
        if self.static:
            samples = model.samples - self.static.samples_used
            self.model = model.with_patterns(self.static.patterns, samples)
            self.gains -= self.static.gains_used
        self.search = PathSearch(sounding, self.model)
        self._test = PlaneWaveTest(sounding, self.model.samples)
        self.extents = self._test.extents
        self.spare = self.model.samples - self.gains - 1

        # A pair of beams that may be the best that noise offers must show more than a known one.
        pairs = 100 * sounding.sizes[0] * sounding.sizes[1]
        self._gain_limits = [_limit(self.gains, self.spare, p) for p in (_DOUBT / pairs, _DOUBT)]
        shared = self.gains * (sounding.independent_samples.mean() / n_x + n_x - 2)
        testable = min(shared, self.spare - shared) >= self.gains
        self._shared_limit = _limit(shared, self.spare - shared, _DOUBT) if testable else 0.0

    def without_static(self, white: np.ndarray) -> np.ndarray:
        return self.static.remove(white) if self.static else white

    def stands_out(self, fit: PathFit, total: float) -> bool:
        return self._test(fit.explained / total, fit.sines.tolist())

    def misfits(self, fit: PathFit, total: float, detected: bool) -> bool:
        """Whether a free gain in each block fits much better than the plane wave: an F-test."""
        if self.spare < self.gains / 2:
            return detected  # too few samples for the test: let the richer model choose
        left = max(total - fit.free_gains, SINGLE_PRECISION * total)
        return bool(fit.free_gains - fit.explained > self._gain_limits[detected] * left)

    def may_have_company(self, fit: PathFit, total: float) -> bool:
        """Whether to search for further paths. One on either hop shares a beam with this."""
        left = max(total - fit.free_gains - fit.one_beam, SINGLE_PRECISION * total)
        return not self._shared_limit or fit.one_beam > self._shared_limit * left

    def swamped(self, varying: np.ndarray, holdout_db: float) -> bool:
        """Whether the blocks hold a clear signal, each of rank one, that a fit all but misses."""
        blocks, n_w, n_x = self.sounding.shape
        if holdout_db < decibels(1 - _LEAST_SKILL) or min(n_w, n_x, *self.sounding.sizes[:2]) < 4:
            return False
        powers = np.linalg.svd(varying, compute_uv=False) ** 2
        noise = powers[:, 1:].sum() / max(self.model.samples - blocks * (n_w + n_x - 1), 1)
        signal = powers[:, 0].sum() - noise * blocks * (n_w**0.5 + n_x**0.5) ** 2
        return bool(signal > _CLEAR_SIGNAL * powers.sum())

    def holdout_db(self, unexplained: float, paths: int) -> float:
        """Generalised cross-validation: all samples are taken to pull the fit alike."""
        left = max(1 - paths * (1 + len(self.extents) / 2) / self.model.samples, 0.1)
        return decibels(max(unexplained, ROUNDING) / left**2)

    def direct_channel(
        self, white: np.ndarray, paths: Iterable[tuple[np.ndarray, np.ndarray]]
    ) -> np.ndarray:
        """Return the static channel beside paths, given as (sines, gain of each element)."""
        omega = self.sounding.omega
        reflected = sum(self.model.samples_of(sines, omega @ gains) for sines, gains in paths)
        return direct_channel(self.model, white - reflected)


def _limit(samples: float, others: float, chance: float) -> float:
    """Return the ratio that two energies of noise, in so many samples, pass by this chance."""
    others = max(1.0, others)
    return float(fdtri(2 * samples, 2 * others, 1 - chance) * samples / others)
