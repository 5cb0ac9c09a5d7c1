# SPDX-License-Identifier: GPL-3.0-or-later
"""From channels that are drawn from the posterior, the pattern to measure and the one to use."""

from typing import NamedTuple

import numpy as np

from ...estimators.goal import best_mean_pattern
from ...estimators.meter.meter import Meter
from ...model.channel import complex_normal
from ...model.numerics import squared
from ...model.patterns import pattern_in
from ..aperture import Aperture

_CANDIDATES, _ASCENT_STEPS = 2, 4  # more of either saved no soundings on ./run measure sounder


class Draws(NamedTuple):
    """Channels for centred patterns, in units of the noise's rms."""

    statics: np.ndarray  # [D]
    cascades: np.ndarray  # [D, N_RIS]


def most_informative(
    aperture: Aperture, draws: Draws, meter: Meter, rng: np.random.Generator
) -> np.ndarray:
    """Return the pattern on which the draws disagree most.

    It climbs Σ log(1 + |r_i − r_j|²) over the pairs of readings that the draws predict. The
    logarithm prefers parting all the draws to singling out a few. While the draws point many ways,
    the outcome is a pattern of many beams. Once they agree on a lobe it is a difference beam, as in
    a monopulse radar.
    """
    statics, cascades = (part.astype(np.complex64, copy=False) for part in draws)
    mixes = complex_normal(rng, (_CANDIDATES, len(statics)))
    mixes -= mixes.mean(axis=1, keepdims=True)
    tried, scores = [], []
    for _ in range(1 + _ASCENT_STEPS):
        patterns, centred = aperture.matched(mixes.astype(np.complex64) @ cascades)
        levels = statics + centred @ cascades.T
        readings = meter.read(levels)
        apart = readings[:, :, None] - readings[:, None]
        spreads = np.float32(meter.share) + squared(apart)
        tried += list(patterns)
        scores += np.log(spreads).sum(axis=(1, 2)).tolist()
        gradient = (apart * (1 / spreads)).sum(axis=2) * meter.phase_reference(levels)
        mixes = gradient.conj()
    return tried[int(np.argmax(scores))]


def most_promising(aperture: Aperture, draws: Draws) -> np.ndarray:
    """Return the pattern with the most power, on average over the draws."""
    physical = aperture.to_physical(draws.cascades, draws.statics)
    control, states = best_mean_pattern(*physical, aperture.surface)
    return pattern_in({"control": control, "states": states})
