# SPDX-License-Identifier: GPL-3.0-or-later
"""One frame's channel, and what a sounding of it yields."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_number
from .limits import MAX_SNR_DB
from .plan import Plan

NOISE_STREAM = 1  # ends the noise's seed, to keep it apart from a channel that has the same one


class LineOfSight(NamedTuple):
    """The true parameters of a modelled channel, under the names that a result gives them."""

    sin_aod: float
    sin_aoa: float
    sin_diff: float
    sin_diff_vertical: float
    gain: complex


@dataclass(frozen=True, eq=False)
class Channel:
    """H(ω) = h_direct + h_rm diag(ω) h_br.

    The shapes are h_br [N_RIS, N_BS], h_rm [N_MS, N_RIS] and h_direct [N_MS, N_BS].
    """

    h_br: np.ndarray
    h_rm: np.ndarray
    h_direct: np.ndarray
    line_of_sight: LineOfSight | None = None

    def matrix(self, omega: np.ndarray) -> np.ndarray:
        """Return H(ω), [..., N_MS, N_BS], for patterns [..., N_RIS]."""
        return self.h_direct + (self.h_rm * omega[..., None, :]) @ self.h_br

    def through(self, precoder: np.ndarray, combiner: np.ndarray) -> tuple[np.ndarray, complex]:
        """Return (cascade, static), such that wᴴ H(ω) f = static + cascade · ω."""
        listening = combiner.conj()
        cascade = (listening @ self.h_rm) * (self.h_br @ precoder)
        return cascade, complex(listening @ self.h_direct @ precoder)

    def check_fits(self, plan: Plan) -> None:
        """Refuse a plan that was made for other arrays."""
        sizes = (self.h_br.shape[1], self.h_br.shape[0], self.h_rm.shape[0])
        planned = (plan.n_bs, plan.surface.elements, plan.n_ms)
        if sizes != planned:
            raise InputError(
                f"the channel has (BS, surface, MS) sizes {sizes}, but the plan has {planned}"
            )

    def sound(self, plan: Plan, snr_db: float, rng: np.random.Generator) -> np.ndarray:
        """Return Y_t = W_tᴴ (H(ω_t) X_t + N_t), [T, N_W, N_X].

        The noise arises at the antennas, so combiners that share a slot share its noise.
        """
        self.check_fits(plan)
        arriving = self.matrix(plan.omega) @ plan.x
        listening = plan.w.conj().transpose(0, 2, 1)
        power = noise_power(snr_db)
        groups = [
            listening[:, first : first + plan.n_rf]
            @ (arriving + complex_normal(rng, arriving.shape, power))
            for first in range(0, plan.n_w, plan.n_rf)
        ]
        return np.concatenate(groups, axis=1)


Channels = Callable[[int], Channel]
"""Block fading: gives the channel of a frame, the same one each time it is asked."""


def noise_power(snr_db: float) -> float:
    """Return σ² at each antenna in one slot. The paper's SNR is 1/σ²."""
    return 10 ** (-check_number("the SNR in dB", snr_db, -MAX_SNR_DB, MAX_SNR_DB) / 10)


def complex_normal(
    rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0
) -> np.ndarray:
    """Draw from CN(0, power). Drawing in pieces along the first axis gives the same numbers."""
    return np.sqrt(power / 2) * rng.standard_normal((*shape, 2)).view(complex)[..., 0]
