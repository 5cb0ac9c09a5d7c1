# SPDX-License-Identifier: GPL-3.0-or-later
"""Echoes between arrays: finds their pairs of beams, and the beams that gather the most.

An echo adds to the link only if it shares the strongest path's beams, or its direction on the
surface; any other would have to be the strongest itself. So a pair of beams gets a free gain in
each block, which takes it out of the others' way whatever it does on the surface.
"""

import numpy as np

from ...model.numerics import energy_of, squared
from .beam_pairs import PairsFit
from .plane_wave import PathFit
from .problem import SINGLE_PRECISION, ArrayProblem
from .surface_gains import BlockGains

_MAX_PAIRS = 6
_SAMPLES_A_PAIR = 3  # in each block
_FAINT = 0.01  # of the first pair's energy: a weaker one could add 0.04 dB at most
_SEPARATION = 0.5  # in beamwidths: closer pairs would fit huge gains of opposite signs
_CONVERGED = 0.003  # of the misfit
_SHARED_SNR = 4.0  # over which a pair counts as sharing a surface wave: 2% of others do by chance
_POWER_STEPS = 2


def beam_pairs(problem: ArrayProblem, y: np.ndarray, first: PathFit) -> PairsFit:
    """Add pairs to the first path's while they stand out, and could still change the link."""
    search, pairs = problem.search, problem.beam_pairs
    if not search.blocks_see_beams:
        return pairs.refine(y, first.sines[None, :2], False, np.inf)
    fit = pairs.refine(y, first.sines[None, :2], False, _CONVERGED)
    most = min(_MAX_PAIRS, problem.model.samples // len(y) // _SAMPLES_A_PAIR)
    faint = max(_FAINT * first.free_gains, SINGLE_PRECISION * energy_of(y))
    while len(fit.sines) < most and fit.misfit > faint:
        aod, aoa, *_ = search.scan(fit.residual)
        start = np.array([search.aods[aod], search.aoas[aoa]])
        if pairs.distance(fit.sines, start) < _SEPARATION:
            break
        trial = pairs.refine(y, np.vstack([fit.sines, start]), False, _CONVERGED, _SEPARATION)
        gained = fit.misfit - trial.misfit
        if not problem.gains_stand_out(gained, trial.misfit, detected=False):
            break
        fit = trial
        if gained < faint:
            break
    return fit


class EchoChannel:
    """H_t = Σ_k gains[t, k] a_MS,k a_BS,kᴴ: the channel of each block, from its pairs of beams."""

    def __init__(self, problem: ArrayProblem, pairs: PairsFit) -> None:
        self.pairs = pairs
        self.at_bs, self.at_ms = problem.model.array_waves(pairs.sines)
        self.precisions = 1 / pairs.covariances.diagonal(0, 1, 2).real

    def powers(self) -> np.ndarray:
        """Return each pair's mean power, with the blocks weighted by their precision."""
        return (self.precisions * squared(self.pairs.gains)).sum(0) / self.precisions.sum(0)

    def couplings(self, at_bs: np.ndarray, at_ms: np.ndarray) -> np.ndarray:
        """Return how much of each pair a channel at_ms at_bsᴴ holds; 1 for its own pair."""
        scale = energy_of(at_bs) * energy_of(at_ms)
        return (self.at_ms @ at_ms.conj()) * (self.at_bs.conj() @ at_bs) / scale

    def through(self, at_bs: np.ndarray, at_ms: np.ndarray) -> BlockGains:
        couplings = self.couplings(at_bs, at_ms)
        variances = (self.pairs.covariances @ couplings.conj() @ couplings).real
        return BlockGains(self.pairs.gains @ couplings, 1 / np.maximum(variances, 1e-300))

    def beams_for(self, response: np.ndarray, lead: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the beams that gather most of what follows one response of the surface, [T].

        Each pair's gains are regressed on it. Coefficients are shrunk by their own uncertainty,
        since a few gains of an unrelated echo always correlate a little. None means that the
        ``lead`` pair's own beams are the best.
        """
        at_bs, at_ms = self.at_bs[lead], self.at_ms[lead]
        if len(self.at_bs) == 1:
            return None
        gains, weights = self.pairs.gains, self.precisions
        energies = squared(response) @ weights + 1e-300
        shares = response.conj() @ (weights * gains) / energies
        explained = squared(shares) * energies
        spread = ((weights * squared(gains)).sum(axis=0) - explained) / max(len(gains) - 2, 0.5)
        kept = explained > _SHARED_SNR * spread
        kept[lead] = False
        if not kept.any():
            return None
        shrinkage = kept * (1 - spread / (explained + 1e-300))
        shrinkage[lead] = 1
        matrix = (self.at_ms.T * (shares * shrinkage / shares[lead])) @ self.at_bs.conj()
        for _ in range(_POWER_STEPS):
            at_ms = matrix @ at_bs
            at_bs = matrix.conj().T @ at_ms
        return _as_wave(at_bs), _as_wave(at_ms)


def _as_wave(beam: np.ndarray) -> np.ndarray:
    """Give a beam the norm of an array's response."""
    return beam * np.sqrt(len(beam) / energy_of(beam))
