# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.evaluation.bounds import cramer_rao_bound
from gnuradio.risce.model.arrays import steering
from gnuradio.risce.model.channel import LineOfSight
from scipy.linalg import block_diag


@pytest.mark.parametrize("n_rf", [4, 2])
def test_the_bound_equals_a_numerical_fisher_matrix(n_rf):
    surface = risce.Surface(3, 5, (0.5, 0.3))
    plan = risce.Plan(
        blocks=5, surface=surface, n_bs=6, n_ms=7, n_x=3, n_w=4, n_rf=n_rf, spacing=0.4
    )
    truth, noise = np.array([0.3, -0.6, 0.8, 0.2, 0.5, -0.4]), 10**0.5

    def mean(aod, aoa, across, down, real, imag):
        gains = (real + 1j * imag) * plan.omega @ surface.response(across, down)
        path = np.outer(steering(7, 0.4, aoa), steering(6, 0.4, aod).conj())
        return gains[:, None, None] * (plan.w.conj().transpose(0, 2, 1) @ path @ plan.x)

    slopes = np.array([(mean(*truth + h) - mean(*truth - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
    fisher = np.zeros((6, 6))
    for t, w in enumerate(plan.w):
        covariance = noise * block_diag(*(g.conj().T @ g for g in np.split(w, 4 // n_rf, axis=1)))
        weighted = np.linalg.solve(covariance, slopes[:, t])
        fisher += 2 * np.einsum("iwx,jwx->ij", slopes[:, t].conj(), weighted).real

    bound = cramer_rao_bound(plan, LineOfSight(*truth[:4], 0.5 - 0.4j), snr_db=-5)
    np.testing.assert_allclose(bound, np.linalg.inv(fisher).diagonal()[:4], rtol=1e-6)
