# SPDX-License-Identifier: GPL-3.0-or-later
"""From channels that are drawn from the posterior, the pattern to measure and the one to use."""

from typing import NamedTuple

import numpy as np

from ...estimators.goal import best_mean_pattern
from ...estimators.meter.levels import Scale
from ...estimators.meter.meter import Meter
from ...model.channel import complex_normal
from ...model.numerics import squared
from ...model.patterns import pattern_in
from ..aperture import Aperture

_CANDIDATES, _ASCENT_STEPS = 2, 4  # more of either saved no soundings on ./run measure sounder
# Where a meter has a floor, patterns of so many beams are tried too, so many of each.
_BEAM_COUNTS, _TRIES = (1, 2, 3, 4, 6), 6
_SILENCE = 0.7  # of the floor. As a silence counts for less, being heard at all is news


class Draws(NamedTuple):
    """Channels for centred patterns, in units of the noise's rms."""

    statics: np.ndarray  # [D]
    cascades: np.ndarray  # [D, N_RIS]
    unit: float = 1.0


def most_informative(
    aperture: Aperture, draws: Draws, meter: Meter, rng: np.random.Generator, scale: Scale
) -> np.ndarray:
    """Return the pattern on which the draws disagree most, as the meter would read them.

    It climbs Σ log(1 + |r_i − r_j|²) over the pairs of readings that the draws predict. The
    logarithm prefers parting all the draws to singling out a few. While the draws point many ways,
    the outcome is a pattern of many beams, or as many as can still be heard above a floor. Once
    they agree on a lobe it is a difference beam, as in a monopulse radar.
    """
    statics, cascades = (part.astype(np.complex64, copy=False) for part in draws[:2])
    floor, ceiling = scale.floor / draws.unit, scale.ceiling / draws.unit
    mixes = complex_normal(rng, (_CANDIDATES, len(statics)))
    mixes -= mixes.mean(axis=1, keepdims=True)
    if floor:
        mixes = np.vstack([mixes, _few_beams(cascades, rng)])
    tried, scores = [], []
    for _ in range(1 + _ASCENT_STEPS):
        patterns, centred = aperture.matched(mixes.astype(np.complex64) @ cascades)
        levels = statics + centred @ cascades.T
        readings, slopes = meter.read(levels), meter.phase_reference(levels)
        if scale.is_bounded:
            slopes = slopes * ((floor < readings) & (readings < ceiling))
            readings = np.where(readings < floor, _SILENCE * floor, np.minimum(readings, ceiling))
            readings = readings.astype(np.float32)
        apart = readings[:, :, None] - readings[:, None]
        spreads = np.float32(meter.share) + squared(apart)
        sums = np.log(spreads).sum(axis=(1, 2))
        tried += list(patterns)
        scores += sums.tolist()
        gradient = (apart * (1 / spreads)).sum(axis=2) * slopes
        mixes = gradient.conj()[np.sort(np.argsort(-sums)[:_CANDIDATES])]
    return tried[int(np.argmax(scores))]


def _few_beams(cascades: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return mixes of a few draws each. A weaker draw gets a larger share, as it needs one."""
    counts = np.repeat(_BEAM_COUNTS, _TRIES)[:, None]
    ranks = rng.random((len(counts), len(cascades))).argsort(axis=1)
    return (ranks < counts) / (squared(cascades[:, 0]) + 1e-12)


def most_promising(aperture: Aperture, draws: Draws) -> np.ndarray:
    """Return the pattern with the most power, on average over the draws."""
    physical = aperture.to_physical(draws.cascades, draws.statics)
    control, states = best_mean_pattern(*physical, aperture.surface)
    return pattern_in({"control": control, "states": states})
