# SPDX-License-Identifier: GPL-3.0-or-later
"""The gain and phase of each receive chain."""

import numpy as np

from ...errors import BenchError

_MIN_SNR = 1000.0  # over all slots, for each chain: a phase good to about a degree


def chain_gains(slots: np.ndarray) -> np.ndarray:
    """Return each chain's gain relative to the first, from slots [count, chains] of one signal.

    The signal's own gain and phase may change from slot to slot: the slots have rank one.
    """
    left, strengths, right = np.linalg.svd(slots, full_matrices=False)
    signal = strengths[0] * right[0]
    noise = np.mean(np.abs(slots - np.outer(left[:, 0], signal)) ** 2)
    weak = np.flatnonzero(np.abs(signal) ** 2 <= _MIN_SNR * noise)
    if len(weak):
        raise BenchError(
            f"chain {weak[0]} is too weak or too unsteady to calibrate: check its cable"
        )
    return signal / signal[0]
