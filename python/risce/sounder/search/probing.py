# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the pattern on which the channels that are still possible disagree most."""

import numpy as np

from ...model.channel import complex_normal
from ...model.numerics import squared
from ..aperture import Aperture

_CANDIDATES = 8


def most_telling(
    aperture: Aperture,
    statics: np.ndarray,
    cascades: np.ndarray,
    noise_power: float,
    magnitudes: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return a pattern, given channels drawn from the posterior: statics [K], cascades [K, N_RIS].

    Each candidate is matched to a random mix of the draws' departures from their mean. While the
    draws point many ways, that is a pattern of many beams. Once they agree on a lobe, the
    departures are its derivatives, and it is a difference beam, as in a monopulse radar.
    """
    mean = cascades.mean(axis=0)
    departures = cascades - mean
    mixes = complex_normal(rng, (_CANDIDATES, len(cascades))).astype(np.complex64)
    # A step of power iteration turns half of the mixes towards the widest disagreement.
    turned = aperture.matched(mixes[::2] @ departures)[1] @ departures.T
    mixes[::2] = turned.conj()
    targets = mixes @ departures
    if magnitudes:
        # A magnitude shows only what is in phase with the rest, so some keep part of the beam.
        sizes = np.linalg.norm(targets, axis=1) / (np.linalg.norm(mean) + 1e-20)
        shares = complex_normal(rng, (_CANDIDATES,), 0.5) * (np.arange(_CANDIDATES) % 4 < 2)
        targets += np.outer(shares * sizes, mean).astype(np.complex64)
    patterns, centred = aperture.matched(targets)
    readings = statics + centred @ cascades.T
    if magnitudes:
        readings = np.abs(readings)
    readings = (readings - readings.mean()).astype(np.complex64)
    # The logarithm prefers a pattern that parts all the draws to one that singles out a few.
    apart = squared(readings[:, :, None] - readings[:, None]) / np.float32(noise_power)
    return patterns[np.log1p(apart).sum(axis=(1, 2)).argmax()]
