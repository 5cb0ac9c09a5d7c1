# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a path that keeps its phase against the static term."""

import math

import numpy as np

from ...estimators.paths.wavefronts import TERMS
from ...model.channel import complex_normal
from ...model.numerics import squared
from ..aperture import Aperture
from ..estimate import Estimate
from ..history import History
from .grid import Grid, draw_cells
from .grid_posterior import GridPosterior
from .probing import most_telling
from .rivals import (
    DRIFT,
    GAIN,
    PHASES,
    SIZE,
    STATIC,
    TURN,
    Hypotheses,
    PathFit,
    advanced,
    complex_at,
    set_complex,
)

_LEAST_NUMBERS = 10  # real numbers read before anything is fitted off the grid
_FIT_ALWAYS, _FAINT = 11, 1.5  # complex soundings; later, only once the grid has this many nats
_STARTS, _KEPT, _STEPS = 5, 3, 2
_NEGLIGIBLE = 0.05  # the grid's share of the posterior
_SETTLED = 6.0  # nats of evidence, past which fewer new rivals are started
_SAME_PATH = 0.9  # the share of their power that two wavefronts have in common
_MOST_DRIFT = 3.0  # of the static term, over all the soundings, that a straight line can describe
_DRAWS = 20
_DB_PER_SHARE = 10 / math.log(10)

_Starts = list[tuple[np.ndarray, np.ndarray]]  # rows of values, and whether each drifts


class StillSearch:
    """Keeps a posterior on the grid, and fits its likeliest lobes off the grid.

    Attributes:
        evidence: in nats, for a path against none.
        expected_loss_db: of the best pattern for the leading path, from what is still unknown.
    """

    def __init__(self, aperture: Aperture, grid: Grid, history: History, magnitudes: bool) -> None:
        self._aperture, self._grid, self._history = aperture, grid, history
        self.magnitudes = magnitudes
        self._posterior = GridPosterior(grid, history, magnitudes)
        self._rivals: Hypotheses | None = None
        self._shares = np.ones(1)  # of the posterior: each rival's, then the grid's
        self._fitted_at = 0
        self.evidence, self.expected_loss_db = 0.0, math.inf

    def forget(self) -> None:
        """Drop the rivals, which were fitted to readings that have since been replaced."""
        self._rivals, self.evidence, self.expected_loss_db = None, 0.0, math.inf

    def update(self, thorough: bool = False, hints: np.ndarray | None = None) -> None:
        """Take in the history. ``hints`` are cells that another search favours."""
        posterior, (indices, readings) = self._posterior, self._history.used(self.magnitudes)
        # Each half is spared while the other has all that there is to know.
        settled = (
            self.evidence > _SETTLED and self._rivals is not None and self._shares[-1] < _NEGLIGIBLE
        )
        searching = thorough or not settled
        if searching:
            posterior.update()
        faint = (
            len(indices) > _FIT_ALWAYS * (1 + self.magnitudes)
            and max(posterior.evidence, self.evidence) < _FAINT
        )
        if readings.view(float).size < _LEAST_NUMBERS or (faint and hints is None):
            self._rivals, self.evidence, self.expected_loss_db = None, posterior.evidence, math.inf
            return
        now = len(self._history)
        fit = PathFit(
            self._aperture, self._grid, self._history.centred[indices], indices - now, readings
        )
        starts = self._new_starts(indices, readings, hints) if searching else []
        values, drifting = zip(*starts, *self._kept_starts(), strict=True)
        rivals = fit(np.vstack(values), np.concatenate(drifting), _STEPS if searching else 1)
        rivals = rivals.take(np.argsort(-rivals.evidence, kind="stable"))
        shared = self._shared_power(rivals.values)
        same = (shared > _SAME_PATH) & (rivals.drifting[:, None] == rivals.drifting)
        distinct = np.flatnonzero(~np.tril(same, -1).any(axis=1))
        self._rivals = rivals = rivals.take(distinct)
        self._fitted_at = now

        evidence = np.append(rivals.evidence - posterior.drift_evidence, posterior.evidence)
        self.evidence = float(np.logaddexp.reduce(evidence))
        self._shares = np.exp(evidence - self.evidence)
        weights = np.exp(rivals.evidence - rivals.evidence[0])
        variances = rivals.covariance.diagonal(axis1=1, axis2=2)[:, PHASES:]
        lost = variances @ (self._aperture.spreads > 0) + 1 - shared[0, distinct]
        self.expected_loss_db = _DB_PER_SHARE * float(weights @ lost / weights.sum())

    def estimate(self) -> Estimate | None:
        if self._rivals is None:
            return None
        leader = self._rivals.take(np.array(0))
        gain, variances = complex(complex_at(leader.values, GAIN)), leader.covariance.diagonal()
        phases = leader.values[PHASES:]
        return Estimate(
            static=complex(complex_at(leader.values, STATIC)),
            cascade=gain * self._aperture.waves(phases).astype(complex),
            gain=gain,
            phases=phases,
            variances=variances[PHASES:] * (self._aperture.spreads > 0),
            noise_power=2 * float(leader.variance),
            magnitudes=self.magnitudes,
            moving=bool(leader.drifting and leader.values[TURN] ** 2 > 9 * variances[TURN]),
        )

    def second_path_evidence(self, estimate: Estimate) -> float:
        """Return the evidence, in nats, for another path beside an estimate's."""
        indices, readings = self._history.used(self.magnitudes)
        predicted = estimate.static + self._history.centred[indices] @ estimate.cascade
        return self._posterior.evidence_in(
            readings - (np.abs(predicted) if self.magnitudes else predicted)
        )

    def left_out_errors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return each used reading's error if the leader were fitted without it: as it is, and
        scaled to the noise's own variance."""
        if self._rivals is None:
            return None
        leader = self._rivals.take(np.array(0))
        leverage = (leader.covariance @ leader.jacobian * leader.jacobian).sum(axis=0)
        left = np.maximum(1 - leverage / leader.variance, 1e-3)
        kind = float if self.magnitudes else complex
        return (leader.residual / left).view(kind), (leader.residual / np.sqrt(left)).view(kind)

    def probe(self, rng: np.random.Generator) -> np.ndarray:
        """Return the next pattern, from channels drawn from the rivals and from the grid."""
        posterior, rivals = self._posterior, self._rivals
        sources = draw_cells(np.ones(1) if rivals is None else self._shares, _DRAWS, rng)
        rows = sources[sources < (0 if rivals is None else len(rivals.values))]
        values, noise = np.zeros((_DRAWS, SIZE)), np.full(_DRAWS, posterior.noise_power)
        if rivals is not None and len(rows):
            spread = _square_roots(rivals.covariance)[rows] @ rng.standard_normal(
                (len(rows), SIZE, 1)
            )
            values[: len(rows)] = rivals.values[rows] + spread[..., 0]
            noise[: len(rows)] = rivals.variance[rows] * (1 if self.magnitudes else 2)
        if len(rows) < _DRAWS:
            cells = draw_cells(posterior.probability, _DRAWS - len(rows), rng)
            statics, gains, variances = posterior.terms(cells)
            gains = gains + np.sqrt(variances) * complex_normal(rng, gains.shape)
            values[len(rows) :] = self._rows(statics, gains, cells)
        unit = math.sqrt(noise.mean())
        gains = (complex_at(values, GAIN) / unit).astype(np.complex64)
        cascades = gains[:, None] * self._aperture.waves(values[:, PHASES:])
        statics = complex_at(values, STATIC) / unit
        if self.magnitudes:
            statics = statics.real
        return most_telling(self._aperture, statics, cascades, 1.0, self.magnitudes, rng)

    def _new_starts(
        self, indices: np.ndarray, readings: np.ndarray, hints: np.ndarray | None
    ) -> _Starts:
        """Return the grid's best lobes, and the hints."""
        posterior = self._posterior
        cells = self._grid.peaks(posterior.probability, 2 if self.evidence > _SETTLED else _STARTS)
        values = self._rows(*posterior.terms(cells)[:2], cells)
        if abs(posterior.drift) * len(self._history) < _MOST_DRIFT * abs(posterior.static):
            drift = posterior.drift / posterior.static
            set_complex(values, DRIFT, complex(drift.real * self.magnitudes, drift.imag))
        starts = [(values, np.full(len(cells), posterior.drift_evidence > 0))]
        if hints is not None:
            starts.append((self._from_powers(indices, readings, hints), np.zeros(len(hints), bool)))
        return starts

    def _kept_starts(self) -> _Starts:
        """Return the best rivals so far, and the leader again with the other answer to drift."""
        if self._rivals is None:
            return []
        rows = [0, *range(min(_KEPT, len(self._rivals.values)))]
        values = advanced(self._rivals.values[rows], len(self._history) - self._fitted_at)
        drifting = self._rivals.drifting[rows]
        drifting[0] = not drifting[0]
        values[0, [DRIFT, DRIFT + 1, TURN]] = 0
        return [(values, drifting)]

    def _from_powers(self, indices: np.ndarray, sizes: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Start without the linear model, which needs a static term that outweighs the path.

        The power is linear in |response|² and in the response's two parts, whatever their sizes.
        """
        waves = self._aperture.waves(self._grid.phases(cells))
        responses = (waves @ self._history.centred[indices].T).astype(complex)
        columns = [np.ones(responses.shape), squared(responses), responses.real, -responses.imag]
        terms = np.linalg.pinv(np.stack(columns, axis=2)) @ sizes**2
        gains = np.sqrt(np.abs(terms[:, 1])) * np.exp(1j * np.arctan2(terms[:, 3], terms[:, 2]))
        return self._rows(np.sqrt(np.abs(terms[:, 0])), gains, cells)

    def _rows(self, statics: np.ndarray, gains: np.ndarray, cells: np.ndarray) -> np.ndarray:
        values = np.zeros((len(cells), SIZE))
        set_complex(values, STATIC, statics)
        set_complex(values, GAIN, gains)
        values[:, -TERMS:] = self._grid.phases(cells)
        return values

    def _shared_power(self, values: np.ndarray) -> np.ndarray:
        waves = self._aperture.waves(values[:, PHASES:])
        shared = squared(waves @ waves.conj().T)
        if self.magnitudes and self._aperture.mirrors:
            shared = np.maximum(shared, squared(waves @ waves.T))
        return shared / waves.shape[1] ** 2


def _square_roots(covariances: np.ndarray) -> np.ndarray:
    """Cholesky factors, taken of the correlations since the parameters differ widely in scale."""
    scales = np.sqrt(np.abs(covariances.diagonal(axis1=1, axis2=2)))[..., None]
    correlations = covariances / scales / scales.swapaxes(1, 2)
    try:
        return scales * np.linalg.cholesky(correlations + 1e-6 * np.eye(SIZE))
    except np.linalg.LinAlgError:  # readings of wildly different sizes leave only rounding errors
        return scales * np.eye(SIZE)
