# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the plane wave of greatest likelihood, among many lobes."""

import math

import numpy as np

from ...model.numerics import floored, hermitian, squared
from .. import kernel
from ..grids import beam_grid, pattern_grid, surface_sines
from ..sounding import Sounding
from .plane_wave import PathFit, PlaneWave

_BEAM_OVERSAMPLING = 2
CLEAR_SNR = 100.0  # over the whole frame: five times what the best lobe of noise reaches
_CLEAR_LEAD = 0.7  # the runner-up lobe of the surface must score less than this of the best
_CELLS_AT_ONCE = 256
_MAX_CELLS = 512  # pairs of beams tried coherently; below them, frames are too weak to detect
_MAX_SCORES = 2**26  # where no block alone can rank the pairs of beams, all are tried up to this
_LOBES = 8
_LOBES_OF_FEW_BLOCKS = 32  # with four blocks or fewer, many lobes fit nearly as well as the true
_GRID_LOSS = 0.5  # the least that a peak keeps of its score at the nearest grid point


class PathSearch:
    """A quick start from the rank-one structure, and a wide search where that leaves doubt."""

    def __init__(self, sounding: Sounding, model: PlaneWave) -> None:
        self.model = model
        spacing = sounding.spacings[0]
        self._aods, sent = beam_grid(hermitian(model.sending), spacing, _BEAM_OVERSAMPLING)
        self._aoas, heard = beam_grid(hermitian(model.listening), spacing, _BEAM_OVERSAMPLING)
        self._sent, self._sent_norms = _normalised(sent)
        self._heard, self._heard_norms = _normalised(heard)
        oversampling = 4 if 1 in sounding.sizes[2:] else 2
        self._pairs, gains = pattern_grid(sounding, model.patterns, oversampling)
        self._gains = (gains.conj() / np.abs(gains).max()).astype(np.complex64)
        self._gain_powers = squared(self._gains)
        self._spacings, self._sizes = np.array(sounding.spacings), np.array(sounding.sizes)
        self._compiled = kernel.compiled and kernel.compiled.RankOneScan(
            self._sent,
            self._sent_norms,
            self._heard,
            self._heard_norms,
            self._gains.T,
            self._gain_powers.T,
            len(surface_sines(sounding, oversampling)[0]),
            oversampling,
        )
        blocks, n_w, n_x = sounding.shape
        self._rank_one_noise = blocks * (n_w**0.5 + n_x**0.5) ** 2
        # With one beam a block, that block's unknown gain hides the beam's angle.
        self._lobes = _LOBES if blocks > 4 else _LOBES_OF_FEW_BLOCKS
        n_bs, n_ms = sounding.sizes[:2]
        self._blocks_see_beams = n_x >= min(3, n_bs) and n_w >= min(3, n_ms)

    def __call__(self, y: np.ndarray, total: float) -> tuple[PathFit, float]:
        """Return the best fit to a whitened frame of energy ``total``, and its probability."""
        if self._blocks_see_beams:
            aod, aoa, pair, rank_one, runner_up = self.scan(y)
            start = np.array([self._aods[aod], self._aoas[aoa], *self._pairs[pair].tolist()])
            fit = self.model.refine(y, start)
            noise = (total - fit.explained) / self.model.samples
            # A sidelobe of a strong path would leave most of the rank-one energy unexplained.
            enough = max(CLEAR_SNR * noise, (rank_one - self._rank_one_noise * noise) / 2)
            if fit.explained > enough and runner_up < _CLEAR_LEAD:
                return fit, 1.0
        fits = [self.model.refine(y, start) for start in self._wide_starts(y / np.sqrt(total))]
        fits.sort(key=lambda fit: -fit.explained)
        sines = np.array([fit.sines for fit in fits])
        noise = self.model.noise_power(total, fits[0].explained, 0)
        odds = [
            math.exp((fit.explained - fits[0].explained) / noise)
            for k, fit in enumerate(fits)
            if self._apart(sines[:k], fit.sines, 0.5).all()  # two starts may climb one lobe
        ]
        return fits[0], 1 / sum(odds)

    def scan(self, y: np.ndarray) -> tuple[int, int, int, float, float]:
        """Return the best point on each of the three grids, Σ σ₁², and the next lobe's share.

        One step of the power method, from each block's strongest row, gives its top singular
        vectors well enough. Their spectra add up over the blocks.
        """
        if self._compiled:
            return self._compiled.scan(y)
        strongest = y[np.arange(len(y)), squared(y).sum(axis=2).argmax(axis=1)]
        left = y @ _unit(strongest.conj()[:, :, None])
        right = hermitian(y) @ _unit(left)
        aod = int(squared(self._sent @ right).sum(axis=0).argmax())
        aoa = int(squared(self._heard @ left).sum(axis=0).argmax())
        matched = np.einsum("tw,twx,tx->t", self._heard[:, aoa], y, self._sent[:, aod].conj())
        norms = self._heard_norms[:, aoa] * self._sent_norms[:, aod]
        scores = self._surface_scores(matched / (np.linalg.norm(y) or 1.0), norms)
        pair = int(scores.argmax())
        runner_up = scores[self._apart(self._pairs, self._pairs[pair], 1.0)].max(initial=0)
        return aod, aoa, pair, float(squared(right).sum()), float(runner_up / (scores[pair] or 1))

    def _wide_starts(self, y: np.ndarray) -> list[np.ndarray]:
        """Rank all pairs of beams block by block, then score the best of them coherently.

        A pair's incoherent score bounds its coherent one, so the search can often stop early.
        """
        matched = self._heard @ y.astype(np.complex64)
        bounds = np.zeros((len(self._aoas), len(self._aods)), np.float32)
        for heard, sent in zip(matched, self._sent, strict=True):
            bounds += squared(heard @ hermitian(sent))
        most = _MAX_CELLS if self._blocks_see_beams else _MAX_SCORES // len(self._pairs)
        order = np.argsort(-bounds, axis=None)[:most]
        scores: np.ndarray = np.zeros(0)
        sines: np.ndarray = np.zeros((0, 4))
        at_once = int(np.clip(2**22 // max(y.size, len(self._pairs)), 1, _CELLS_AT_ONCE))
        for cells in np.split(order, [1, *range(16, len(order), at_once)]):
            if not len(cells) or bounds.flat[cells[0]] < _GRID_LOSS * scores.max(initial=0):
                break
            aoa, aod = np.divmod(cells, len(self._aods))
            beams = np.einsum("tcx,tcx->ct", matched[:, aoa], self._sent[:, aod].conj())
            norms = (self._heard_norms[:, aoa] * self._sent_norms[:, aod]).T
            table = self._surface_scores(beams, norms)
            good = np.flatnonzero(table >= _GRID_LOSS * max(table.max(), scores.max(initial=0)))
            good = good[np.argsort(-table.flat[good])[: 32 * self._lobes]]
            cell, pair = np.divmod(good, len(self._pairs))
            found = np.column_stack(
                [self._aods[aod[cell]], self._aoas[aoa[cell]], self._pairs[pair]]
            )
            scores, sines = np.append(scores, table.flat[good]), np.vstack([sines, found])
        return self._best_lobes(scores, sines)

    def _surface_scores(self, matched: np.ndarray, norms: np.ndarray) -> np.ndarray:
        """Weight each block by its precision, and divide each candidate by its energy."""
        return squared((matched * norms) @ self._gains) / floored(norms**2 @ self._gain_powers)

    def _best_lobes(self, scores: np.ndarray, sines: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(-scores)
        sines = sines[order[scores[order] >= _GRID_LOSS * scores.max()]]
        starts: list[np.ndarray] = []
        while len(sines) and len(starts) < self._lobes:
            starts.append(sines[0])
            sines = sines[self._apart(sines, sines[0], 0.6)]
        return starts

    def _apart(self, sines: np.ndarray, other: np.ndarray, lobes: float) -> np.ndarray:
        """Which rows lie so many lobes from ``other``? They hold four sines, or the last two."""
        axes = slice(-len(other), None)
        turns = (sines - other) * self._spacings[axes]
        return (np.abs(turns - np.rint(turns)) * self._sizes[axes] > 0.999 * lobes).any(axis=1)


def _normalised(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each block's response to each sine with unit norm, and the norms on a common scale."""
    norms = np.sqrt(floored(squared(grid).sum(axis=2)))
    return (grid / norms[:, :, None]).astype(np.complex64), (norms / norms.max()).astype(np.float32)


def _unit(vectors: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(norms > 0, norms, 1)
