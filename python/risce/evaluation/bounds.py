# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramér–Rao bound of the paper's model."""

import numpy as np

from ..estimators.arrays.plane_wave import PlaneWave
from ..estimators.sounding import Sounding
from ..model.channel import LineOfSight, noise_power
from ..model.plan import Plan


def cramer_rao_bound(plan: Plan, path: LineOfSight, snr_db: float) -> np.ndarray:
    """Return the least variance of (sin_aod, sin_aoa, sin_diff, sin_diff_vertical) for one path.

    With m the whitened samples of a path of unit gain, D their derivatives in the sines, and q
    unknown, the Fisher matrix is (2|q|²/σ²) Re(DᴴD − Dᴴm mᴴD / mᴴm). An axis that the plan cannot
    see gets NaN.
    """
    sounding = Sounding(plan.omega, plan.x, plan.w, plan.surface, plan.spacing, plan.n_rf)
    model, sines = PlaneWave.of(sounding), np.array(path[:4])
    noiseless = model.samples_of(sines, plan.omega @ (path.gain * model.surface_wave(sines)))
    bound = model.evaluate(noiseless, sines).variances * noise_power(snr_db) / 2
    return np.where(np.array(sounding.sizes) > 1, bound, np.nan)
