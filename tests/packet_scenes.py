# SPDX-License-Identifier: GPL-3.0-or-later
"""A weak surface, as a Wi-Fi receiver's channel estimates show it."""

import numpy as np
from gnuradio.risce.model.channel import complex_normal

from band_scenes import BOARD, as_packets, estimator_for, plane_waves, random_patterns, subcarriers

PATTERNS = random_patterns(BOARD, 48)


def weak_surface(seed, hz, swing_db):
    """One path, 5 to 60 ns after a static path of unit size that has an echo."""
    rng = np.random.default_rng([seed, 8])
    gain = 10 ** (swing_db / 20) / 16 / np.std(BOARD.states) * np.exp(2j * np.pi * rng.uniform())
    path = (gain, rng.uniform(15e-9, 70e-9), rng.uniform(-1, 1), rng.uniform(-0.4, 0.4))
    return plane_waves(BOARD, hz, [path], [(1, 10e-9), (0.3, rng.uniform(20e-9, 80e-9))])


def packet_losses_db(seeds, swing_db, gain_db=1.5, measured=None):
    """Return each frame's loss, or infinity if it is invalid.

    Each packet has its own phase and timing, and a gain of that rms. Or else it is multiplied by
    one of the ``measured`` channel estimates, [packets, subcarriers].
    """
    count = 28 if measured is None else measured.shape[1]
    hz, losses = subcarriers(count, 17.5e6), []
    estimator = estimator_for(BOARD, PATTERNS, hz)
    for seed in seeds:
        scene, rng = weak_surface(seed, hz, swing_db), np.random.default_rng(seed)
        y = scene.sweeps(PATTERNS)
        if measured is None:
            y = as_packets(y + complex_normal(rng, y.shape, 1e-3), hz, rng)
            y *= 10 ** (rng.normal(0, gain_db, (len(y), 1)) / 20)
        else:
            first = rng.integers(len(measured) - len(y))
            y = y / scene.static * measured[first : first + len(y)]
        losses.append(scene.loss_db(estimator(y)))
    return np.array(losses)
