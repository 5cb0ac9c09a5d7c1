# SPDX-License-Identifier: GPL-3.0-or-later
"""The iterative reweighted method, which both stages of the paper's Algorithm 1 use.

Each stage fits gains g_k and sines s to minimise Σ ln(|g_k|² + ε) + weight × (squared misfit).
With the logarithm replaced by its bound at the last gains, the best gain is β_k z_k, where
β_k = 1 / (penalty_k + e_k), and what remains to be minimised is −Σ β_k |z_k|².
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.numerics import squared

_SUFFICIENT_DECREASE = 0.25  # Armijo's condition; a lax one lets the descent zigzag
_MAX_HALVINGS = 30  # of a step, which is then a billionth of its first length


class Terms(NamedTuple):
    """The correlations z_k and the energies e_k, with their derivatives [k, sine]."""

    correlation: np.ndarray
    energy: np.ndarray
    correlation_slope: np.ndarray
    energy_slope: np.ndarray


def cost_and_gradient(terms: Terms, penalty: np.ndarray) -> tuple[float, np.ndarray]:
    """Return −Σ β_k |z_k|², and its gradient in the sines."""
    gains = terms.correlation / (penalty + terms.energy)
    cost = -np.vdot(gains, terms.correlation).real
    gradient = (
        squared(gains) @ terms.energy_slope - 2 * (gains.conj() @ terms.correlation_slope).real
    )
    return float(cost), gradient


def reweighted_fit(
    terms_at: Callable[[np.ndarray], Terms],
    sines: np.ndarray,
    *,
    first_step: float,
    epsilon: float,
    weight: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sines and the gains, once the gains move by less than ``tolerance``.

    Each iteration reweights, then takes one step down the gradient with a backtracking line
    search. No step is longer than ``first_step``.
    """
    terms = terms_at(sines)
    gains = terms.correlation / (terms.energy + 1 / (weight * epsilon))
    length = first_step
    for _ in range(max_iterations):
        penalty = 1 / (weight * (squared(gains) + epsilon))
        cost, gradient = cost_and_gradient(terms, penalty)
        steepness = float(np.linalg.norm(gradient))
        for _ in range(_MAX_HALVINGS if steepness else 0):
            trial_sines = sines - length * gradient / steepness
            trial = terms_at(trial_sines)
            if (
                cost_and_gradient(trial, penalty)[0]
                <= cost - _SUFFICIENT_DECREASE * length * steepness
            ):
                sines, terms, length = trial_sines, trial, min(2 * length, first_step)
                break
            length /= 2
        previous, gains = gains, terms.correlation / (penalty + terms.energy)
        if np.linalg.norm(gains - previous) < tolerance:
            break
    return sines, gains
