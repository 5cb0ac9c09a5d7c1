# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a path that keeps its phase against the static term, or turns it only slowly."""

import math

import numpy as np

from ...estimators.meter.levels import EXACT
from ...estimators.meter.meter import Meter
from ...estimators.paths.refiner import STATIC, TURN
from ...model.numerics import hermitian, squared, within_single_precision
from ..aperture import Aperture
from ..estimate import Estimate
from .dead_zone_posterior import DeadZonePosterior
from .grid_posterior import GridPosterior
from .history import History
from .prior import Prior, draw_cells
from .probing import Draws, most_informative
from .rivals import (
    GAIN,
    PHASES,
    RATES,
    SIZE,
    Data,
    RivalFit,
    Rivals,
    Starts,
    advanced,
    complex_at,
    drift_factors,
    rows_of,
)

_LEAST_NUMBERS = 12  # real numbers read before a rival, which has as many, is fitted
_MOST_SILENT = 4  # of those numbers may be silences
_NEW_RIVALS, _KEPT_RIVALS = 5, 3  # in each update. More saved no soundings
_STEPS = 3  # of the refiner in each update. The rivals that are kept go on from there
_SAME_PATH = 0.9  # the share of their power that two wavefronts have in common
_TURNING = 3.0  # standard errors, from which a path's turn means that the channel moves
# More draws choose better patterns. They are as many as have so many gains, within these bounds.
_LEAST_DRAWS, _MOST_DRAWS, _DRAWN_GAINS = 24, 96, 6144

# What the path leaves over is partly scattering: this share of the path's power, as for a Rician
# factor of 10 dB on each hop, but never more than the second share of all that is left.
_SCATTERED, _MOST_SCATTERED = 0.2, 0.8
_SCATTERING_SOUNDINGS = 32  # the latest, from which it is inferred. Longer runs get ``joint``


class StillSearch:
    """Keeps a posterior on the grid, and fits its likeliest lobes off the grid.

    Attributes:
        evidence: in nats, for a path against none.
        expected_loss_db: of the best pattern for the leading path, from what is still unknown.
    """

    def __init__(self, aperture: Aperture, prior: Prior, history: History, meter: Meter) -> None:
        self._aperture, self._prior, self._history, self.meter = aperture, prior, history, meter
        # Magnitudes are made linear about a static term, so their search keeps one in any case.
        self._has_static = aperture.has_static or not meter.has_phase
        self._offset = 0j if self._has_static else aperture.mean_state
        offset = None if self._has_static else self._offset
        self._posterior = (
            DeadZonePosterior(aperture, prior)
            if history.in_dead_zone
            else GridPosterior(prior, history.capacity, meter, offset)
        )
        self._shares = np.ones(1)  # of the posterior: each rival's, then the grid's
        self._fitted_at = 0
        self.forget()

    def forget(self) -> None:
        """Drop the rivals, as when the readings that they were fitted to have been replaced."""
        self._rivals: Rivals | None = None
        self._shares, self.evidence, self.expected_loss_db = np.ones(1), 0.0, math.inf

    def update(self) -> None:
        """Take in the history."""
        self._posterior.update(self._history)
        self._fit_rivals()

    def glance(self, history: History) -> float:
        """Turn to another reading of the same soundings, and return the grid's evidence alone."""
        self._history = history
        self._posterior.update(history)
        return self._posterior.evidence

    def follow_up(self, other: "StillSearch") -> float:
        """After a glance, fit rivals too, with those of another search among the starts."""
        self.start_from(other)
        self._fit_rivals()
        return self.evidence

    def start_from(self, other: "StillSearch") -> None:
        self._rivals, self._fitted_at = other._rivals, other._fitted_at

    def _fit_rivals(self) -> None:
        history, (indices, readings) = self._history, self._history.used(self.meter)
        heard = int(history.heard().sum())
        if self.meter.parts * heard + min(len(indices) - heard, _MOST_SILENT) < _LEAST_NUMBERS:
            self.forget()
            self.evidence = self._posterior.evidence
            return
        starts = Starts(
            *map(np.concatenate, zip(*self._kept_starts(), self._new_starts(), strict=True))
        )
        patterns, times = history.patterns_with(self._offset, indices), indices - len(history)
        # Rounding to whole dB blurs a strong reading more than a weak one, which so weighs more.
        roots = 1 / np.sqrt(1 + history.errors[indices] ** 2 / (starts.variance.min() + 1e-200))
        data = Data(patterns, times, readings, history.sides[indices], roots)
        fit = RivalFit(self._prior, data, self._has_static)
        self._adopt(fit(starts, _STEPS))

    def estimate(self) -> Estimate | None:
        """Return the leading rival, if there is one."""
        if self._rivals is None:
            return None
        leader = self._rivals.take(0)
        values, variances = leader.values, leader.covariance.diagonal()
        noise_power = 2 * float(leader.variance)
        (static,), (cascade,), _ = self._channels(values[None], noise_power, scattering=True)
        return Estimate(
            static=complex(static) * math.sqrt(noise_power),
            cascade=cascade.astype(complex) * math.sqrt(noise_power),
            gain=complex(complex_at(values, GAIN)),
            phases=values[PHASES:],
            variances=variances[PHASES:] * self._aperture.fronts.seen,
            noise_power=noise_power,
            meter=self.meter,
            moving=bool(leader.drifting and values[TURN] ** 2 > _TURNING**2 * variances[TURN]),
        )

    def draws(self, count: int, rng: np.random.Generator, scattering: bool = True) -> Draws:
        """Draw channels from the rivals and from the grid, by their shares of the posterior."""
        posterior, rivals = self._posterior, self._rivals
        sources = draw_cells(self._shares, count, rng)
        rows = sources[sources < len(self._shares) - 1]
        values = np.zeros((count, SIZE))
        noise = np.full(count, posterior.noise_power / self.meter.share)
        if rivals is not None and len(rows):
            errors = rng.standard_normal((len(rows), SIZE, 1))
            spread = _square_roots(rivals.covariance)[rows] @ errors
            values[: len(rows)] = rivals.values[rows] + spread[..., 0]
            noise[: len(rows)] = 2 * rivals.variance[rows]
        if len(rows) < count:
            cells = draw_cells(posterior.probability, count - len(rows), rng)
            phases = self._prior.grid.phases(cells)
            values[len(rows) :] = rows_of(*posterior.terms(cells, rng), phases)
        return self._channels(values, float(noise.mean()) + 1e-200, scattering)

    def probe(self, rng: np.random.Generator) -> np.ndarray:
        count = min(max(_DRAWN_GAINS // self._aperture.surface.elements, _LEAST_DRAWS), _MOST_DRAWS)
        # A few soundings reveal a useful share of the scattering only on a small surface.
        scattering, history = count == _MOST_DRAWS, self._history
        draws = self.draws(_MOST_DRAWS if history.in_dead_zone else count, rng, scattering)
        return most_informative(self._aperture, draws, self.meter, rng, history.scale)

    def left_out_errors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return each usable reading's leave-one-out error, and its studentised residual."""
        if self._rivals is None:
            return None
        leader = self._rivals.take(0)
        left = np.maximum(1 - leader.leverage, 1e-3)
        errors = np.array([leader.residual / left, leader.residual / np.sqrt(left)])
        if self.meter.has_phase:
            real, imaginary = np.split(errors, 2, axis=1)
            errors = real + 1j * imaginary
        return errors[0], errors[1]

    def _adopt(self, rivals: Rivals) -> None:
        """Keep the best of the rivals that found the same path, and share out the posterior."""
        rivals = rivals.take(np.argsort(-rivals.evidence, kind="stable"))
        shared = self._shared_power(rivals.values)
        same = (shared > _SAME_PATH) & (rivals.drifting[:, None] == rivals.drifting)
        distinct = np.flatnonzero(~np.tril(same, -1).any(axis=1))
        self._rivals = rivals = rivals.take(distinct)
        self._fitted_at, posterior = len(self._history), self._posterior

        evidence = np.append(rivals.evidence, posterior.evidence)
        self.evidence = float(np.logaddexp.reduce(evidence))
        self._shares = np.exp(evidence - self.evidence)
        weights = np.exp(rivals.evidence - rivals.evidence[0])
        variances = rivals.covariance.diagonal(axis1=1, axis2=2)[:, PHASES:]
        lost = variances @ self._aperture.fronts.seen + 1 - shared[0, distinct]
        self.expected_loss_db = 10 / math.log(10) * float(weights @ lost / weights.sum())

    def _channels(self, values: np.ndarray, noise_power: float, scattering: bool) -> Draws:
        """Return each row's static term and cascade, in units of the noise's rms."""
        unit = math.sqrt(noise_power)
        statics, gains = (
            within_single_precision(complex_at(values, at) / unit) for at in (STATIC, GAIN)
        )
        waves = self._aperture.fronts.waves(values[:, PHASES:])
        cascades = gains.astype(np.complex64)[:, None] * waves
        if scattering:
            cascades += self._scattering(values, Draws(statics, cascades), unit)
        return Draws(statics + self._offset * cascades.sum(axis=1), cascades, unit)

    def _scattering(self, values: np.ndarray, paths: Draws, unit: float) -> np.ndarray:
        """Return the elements' own gains that each path's errors suggest: a ridge regression."""
        indices, readings = (p[-_SCATTERING_SOUNDINGS:] for p in self._history.used(self.meter))
        history = self._history
        patterns = history.patterns_with(self._offset, indices)
        common, turned = drift_factors(values, indices - len(history))
        levels = common * (paths.statics[:, None] + turned * (paths.cascades @ patterns.T))
        errors = (readings / unit * self.meter.phase_reference(levels) - levels) / (common * turned)
        if history.scale.is_bounded or history.scale.step_db:
            errors *= history.sides[indices] == EXACT
            errors /= 1 + (history.errors[indices] / unit) ** 2
        share = min(_SCATTERED * float(squared(paths.cascades[:, 0]).mean()), _MOST_SCATTERED)
        covariance = share * patterns @ hermitian(patterns) + (1 - share) * np.eye(len(indices))
        weights = within_single_precision(errors) @ (share * np.linalg.inv(covariance).T)
        return weights.astype(np.complex64) @ patterns.conj()

    def _new_starts(self) -> Starts:
        """Return the grid's best lobes."""
        posterior, grid = self._posterior, self._prior.grid
        cells = grid.peaks(posterior.probability, _NEW_RIVALS)
        values = rows_of(*posterior.terms(cells), grid.phases(cells))
        variance = np.full(len(cells), posterior.noise_power / self.meter.parts)
        return Starts(values, np.zeros(len(cells), bool), variance)

    def _kept_starts(self) -> list[Starts]:
        """Return the best rivals so far, and the leader again with the other answer to drift."""
        if self._rivals is None:
            return []
        kept = self._rivals.take(
            np.array([0, *range(len(self._rivals.values))][: 1 + _KEPT_RIVALS])
        )
        values = advanced(kept.values, len(self._history) - self._fitted_at)
        kept.drifting[0], values[0, RATES] = not kept.drifting[0], 0
        return [Starts(values, kept.drifting, kept.variance)]

    def _shared_power(self, values: np.ndarray) -> np.ndarray:
        waves = self._aperture.fronts.waves(values[:, PHASES:])
        shared = squared(waves @ waves.conj().T)
        if self._aperture.mirrors and not self.meter.has_phase:
            shared = np.maximum(shared, squared(waves @ waves.T))
        return shared / waves.shape[1] ** 2


def _square_roots(covariances: np.ndarray) -> np.ndarray:
    """Cholesky factors, taken of the correlations since the parameters differ widely in scale."""
    scales = np.sqrt(np.abs(covariances.diagonal(axis1=1, axis2=2)))[..., None]
    divisors = np.where(scales > 0, scales, 1.0)
    correlations = covariances / divisors / divisors.swapaxes(1, 2)
    try:
        return scales * np.linalg.cholesky(correlations + 1e-6 * np.eye(SIZE))
    except np.linalg.LinAlgError:  # readings of very different sizes leave only rounding errors
        return scales * np.eye(SIZE)
