# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels on which one clean path is a poor description, or soundings are very few."""

import numpy as np
from gnuradio import risce
from gnuradio.risce.model.channel import Channel, complex_normal

PUBLISHED_SURFACE = risce.Surface(8, 8)
_SCATTERERS = 12


def published_cascade(rng):
    """The channel of Sohrabi, Jiang, Cui and Yu (arXiv:2112.04075, figure 9)."""

    def hop(side):
        elevation, azimuth = rng.uniform(-np.pi / 2, np.pi / 2), side * rng.uniform(0, np.pi / 2)
        wave = PUBLISHED_SURFACE.response(np.cos(elevation) * np.sin(azimuth), np.sin(elevation))
        return complex_normal(rng, (), 10 / 11) * wave + complex_normal(rng, (64,), 1 / 11)

    return hop(1) * hop(-1)


def published_powers(seed, counts=(3, 5, 9)):
    """Return the power with perfect knowledge, then that of ``best()`` after each count."""
    rng = np.random.default_rng([seed, 5])
    cascade, sounder = published_cascade(rng), risce.Sounder(PUBLISHED_SURFACE, seed, static=False)
    powers = [abs(cascade).sum() ** 2]
    for count in range(1, max(counts) + 1):
        if not sounder.done:
            sounder.tell(cascade @ sounder.ask() + complex_normal(rng, ()))
        if count in counts:
            powers.append(abs(cascade @ sounder.best()) ** 2)
    return powers


def published_losses_db(seeds):
    """The loss is the ratio of the mean powers, as in that paper."""
    perfect, *reached = np.mean([published_powers(seed) for seed in seeds], axis=0)
    return 10 * np.log10(perfect / np.array(reached))


def without_line_of_sight(surface, seed, hops, static_db=6):
    """One hop or both are twelve plane waves of like strength, from anywhere in front."""
    rng = np.random.default_rng([seed, 6])

    def hop(count):
        azimuths, elevations = rng.uniform(-1, 1, (2, count)) * np.radians([[70], [35]])
        sines = zip(np.sin(azimuths) * np.cos(elevations), np.sin(elevations), strict=True)
        waves = np.array([surface.response(*pair) for pair in sines])
        return complex_normal(rng, (count,), 1 / count) @ waves

    inward, outward = hop(_SCATTERERS if hops == 2 else 1), hop(_SCATTERERS)
    swing = np.linalg.norm(inward * outward) * np.std(surface.states)
    static = swing * 10 ** (static_db / 20) * np.exp(2j * np.pi * rng.uniform())
    return Channel(inward[:, None], outward[None], np.array([[static]]))
