# SPDX-License-Identifier: GPL-3.0-or-later
"""A fitted channel between arrays, and the best link through it."""

from dataclasses import dataclass

import numpy as np

from ...model.surface import Surface
from ..control import Link, best_link

_STARTS = 3  # the strongest paths, from which the search for the best link begins


@dataclass(frozen=True)
class FittedChannel:
    """H(ω) = direct + Σ_k (reflected_k · ω) at_ms_k at_bs_kᴴ, with the strongest path first."""

    at_bs: np.ndarray
    at_ms: np.ndarray
    reflected: np.ndarray
    direct: np.ndarray

    def matrix(self, omega: np.ndarray) -> np.ndarray:
        return self.direct + (self.at_ms.T * (self.reflected @ omega)) @ self.at_bs.conj()

    def through(self, precoder: np.ndarray, combiner: np.ndarray) -> tuple[np.ndarray, complex]:
        weights = (self.at_ms @ combiner.conj()) * (self.at_bs.conj() @ precoder)
        return weights @ self.reflected, complex(combiner.conj() @ self.direct @ precoder)

    def best_link(self, surface: Surface) -> Link:
        starts = list(zip(self.at_bs[:_STARTS], self.at_ms[:_STARTS], strict=True))
        return best_link(self, surface, starts, self.direct)
