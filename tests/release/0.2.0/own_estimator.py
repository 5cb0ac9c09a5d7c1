# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimator of one's own, to compare with the built-in ones:

risce sweep --study bench --methods joint examples/own_estimator.py:Correlation
risce demo --surface opensourceris --antennas 1 1 --method examples/own_estimator.py:Correlation
"""

import numpy as np
from gnuradio import risce


class Correlation:
    """Takes each element's channel to be its correlation with the samples. For single antennas."""

    def __init__(
        self, omega: np.ndarray, x: np.ndarray, w: np.ndarray, surface: risce.Surface
    ) -> None:
        self.changes, self.surface = omega - omega.mean(axis=0), surface

    def __call__(self, y: np.ndarray) -> risce.Result:
        samples = y[:, 0, 0]  # y is [T, N_W, N_X]
        cascade = self.changes.conj().T @ samples
        wanted = np.exp(1j * np.angle(samples.mean() * cascade.conj()))  # in phase with the mean
        if self.surface.states is None:
            return risce.Result(valid=True, control=wanted)
        states = np.array(self.surface.states)
        best = np.outer(wanted.conj(), states).real.argmax(axis=1)
        return risce.Result(valid=True, control=states[best])
