# SPDX-License-Identifier: GPL-3.0-or-later
"""A wideband frame as it was read, and what a model says of the phases that it lacks.

The fit itself takes complex samples with a common phase. Powers and separate packets are completed
from its prediction, and the two steps alternate.
"""

import numpy as np

from ....model.numerics import energy_of, hermitian, squared, unit_phasors
from ...meter.drift import Drift, find_drift
from ...meter.meter import meter_of
from .delays import DelayGrid
from .packets import Levels, alignment, mutual_alignment, split_levels
from .screening import centred, mean_over

# A magnitude shows half of a model's error, so the fit is told of more. At 2 it would not settle.
_OVERSHOOT = 1.5


class Samples:
    """Complex samples that share a phase and a timing.

    Attributes:
        values: [T, K], and zero wherever ``present`` is False.
        weights: of each subcarrier.
        kept, counts: which soundings have any points, and how many each subcarrier has.
        swing: the values without each subcarrier's mean.
        drifted: whether the last completion undid a drift.
    """

    rounds = 1  # of completing and fitting, before the two agree
    noise_share = 1.0  # of the noise's power, that a completion leaves in the residual
    error_scale = 1.0  # of standard errors, for what a completion fills in without error

    def __init__(self, values: np.ndarray, present: np.ndarray, weights: np.ndarray) -> None:
        self.values, self.present, self.weights = values * present, present, weights
        self.kept, self.counts, self.whole = present.any(axis=1), present.sum(axis=0), present.all()
        self.swing = centred(self.values, present)
        self.drifted = False

    def without(self, soundings: np.ndarray) -> "Samples":
        if not soundings.any():
            return self
        return self._like(self.values, self.present & ~soundings[:, None])

    def as_magnitudes(self) -> "Magnitudes":
        return Magnitudes(np.abs(self.values), self.present, self.weights)

    def starts(self, responses: np.ndarray) -> list[np.ndarray]:
        """Return complex samples to fit first, given one path's responses, [T, K]."""
        return [self.values]

    def drift_from(self, values: np.ndarray, expected: np.ndarray) -> Drift:
        """Return the drift of these readings against what a model expects of them."""
        swing_power = energy_of(expected - expected.sum(axis=0) / len(expected)) / expected.size
        return find_drift(values, expected, self.present, swing_power)

    def completed(self, predicted: np.ndarray) -> np.ndarray:
        """Return complex samples, with what the readings lack taken from the prediction."""
        return self.steadied(predicted)

    def steadied(self, predicted: np.ndarray) -> np.ndarray:
        """Return the readings without the drift that the prediction reveals."""
        return self._without_drift(self.values, predicted)

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """Return each reading's squared error."""
        expected = meter_of(self.values).read(predicted)
        return squared(self.steadied(predicted) - expected) * self.present

    def _like(self, values: np.ndarray, present: np.ndarray) -> "Samples":
        return type(self)(values, present, self.weights)

    def _without_drift(self, values: np.ndarray, expected: np.ndarray) -> np.ndarray:
        drift = self.drift_from(values, expected)
        self.drifted = bool(drift.terms)
        return (drift.undo(values) * self.present).astype(values.dtype) if drift.terms else values


class Magnitudes(Samples):
    """The square roots of powers."""

    rounds = 4
    noise_share, error_scale = _OVERSHOOT**2 / 2, 2 / _OVERSHOOT

    def starts(self, responses: np.ndarray) -> list[np.ndarray]:
        return [self.values * unit_phasors(one_path(self.values, self.present, responses))]

    def completed(self, predicted: np.ndarray) -> np.ndarray:
        expected = np.abs(predicted) + 1e-20
        errors = self.steadied(predicted) - expected
        return predicted * (1 + _OVERSHOOT * errors / expected) * self.present

    def steadied(self, predicted: np.ndarray) -> np.ndarray:
        return self._without_drift(self.values, np.abs(predicted))


class Packets(Samples):
    """Complex samples with an unknown phase and timing in each sounding.

    With ``own_gains`` each has an unknown gain too, as under automatic gain control. The path is
    then found by how it shapes the band.
    """

    rounds = 4

    def __init__(self, read: Samples, grid: DelayGrid, own_gains: bool = False) -> None:
        present, weights = read.present, read.weights
        self._grid, self._as_read, self.own_gains = grid, read, own_gains
        values = read.values * mutual_alignment(read.values * np.sqrt(weights), grid)
        if own_gains:
            values /= split_levels(values, mean_over(values, present, 0) * present, weights).gains
        super().__init__(values.astype(np.complex64), present, weights)

    def starts(self, responses: np.ndarray) -> list[np.ndarray]:
        """Without a strong static path, packets aligned to each other lose what the patterns did.

        Their magnitudes then give the path, all but a phase at each subcarrier, which they share.
        """
        predicted = one_path(np.abs(self.values), self.present, responses)
        phasors = mutual_alignment(self.values * predicted.conj() * self.weights, self._grid)
        return [self.values, (self.values * phasors).astype(np.complex64)]

    def steadied(self, predicted: np.ndarray) -> np.ndarray:
        values = self._as_read.values
        values = values * alignment(values, predicted * self.weights, self._grid)
        if self.own_gains:
            values /= self.levels(predicted).gains
        return self._without_drift(values.astype(np.complex64), predicted)

    def levels(self, predicted: np.ndarray) -> Levels:
        return split_levels(self._as_read.values, predicted * self.present, self.weights)

    def _like(self, values: np.ndarray, present: np.ndarray) -> "Packets":
        return Packets(
            self._as_read._like(self._as_read.values, present), self._grid, self.own_gains
        )


def one_path(magnitudes: np.ndarray, present: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Return s + g u, [T, K], for the s ≥ 0 and g that fit each subcarrier's magnitudes.

    The power |s + g u|² is linear in |s|², s̄ g and |g|², which make a matrix of rank one.
    """
    u = (responses / (np.sqrt(squared(responses).mean(axis=0)) + 1e-15)).T
    columns = np.stack([np.ones(u.shape), 2 * u.real, -2 * u.imag, squared(u)], axis=1)
    columns *= present.T[:, None]
    normal = columns @ hermitian(columns) + 1e-3 * np.eye(4)
    static, real, imaginary, path = np.linalg.solve(
        normal, columns @ magnitudes.T[..., None] ** 2
    ).T[0]
    cross = real + 1j * imaginary
    powers, modes = np.linalg.eigh(
        np.array([[static, cross.conj()], [cross, path]]).transpose(2, 0, 1)
    )
    factors = modes[:, :, -1] * np.sqrt(np.abs(powers[:, -1:]))
    factors *= unit_phasors(factors[:, :1]).conj()
    return (factors[:, :1] + factors[:, 1:] * u).T.astype(np.complex64)
