# SPDX-License-Identifier: GPL-3.0-or-later
"""Wideband soundings with a known truth. Nothing here uses the estimator's own code."""

from typing import NamedTuple

import numpy as np
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.room import Room

BOARD = risce.load_surface("opensourceris")


def subcarriers(count=64, width_hz=160e6, middle_hz=BOARD.frequency_hz):
    return middle_hz + (np.arange(count) - (count - 1) / 2) * width_hz / count


class Scene(NamedTuple):
    """Patterns are state indices, or coefficients if the surface has free phases."""

    surface: risce.Surface
    hz: np.ndarray
    cascade: np.ndarray  # [K, N]
    static: np.ndarray  # [K]

    def sweeps(self, patterns):
        states = self.surface.states_at(self.hz)
        if states is None:
            return self.static + patterns @ self.cascade.T
        sums = ((patterns == k) @ self.cascade.T * values for k, values in enumerate(states.T))
        return self.static + sum(sums)

    def sound(self, patterns, snr_db, rng):
        """The SNR is the swing's over the noise, at a subcarrier."""
        clean = self.sweeps(patterns)
        return clean + complex_normal(
            rng, clean.shape, self.swing(patterns) ** 2 / 10 ** (snr_db / 10)
        )

    def swing(self, patterns):
        return np.sqrt(self.sweeps(patterns).var(axis=0).mean())

    def part(self, which):
        return Scene(self.surface, self.hz[which], self.cascade[which], self.static[which])

    def power(self, patterns):
        return (abs(self.sweeps(patterns)) ** 2).mean(axis=-1)

    def best_power(self):
        """Ascend from 8 phases at each of 6 frequencies and 2 modes, and keep the best."""
        states, count = self.surface.states_at(self.hz), len(self.hz)
        picks = np.eye(count)[np.linspace(0, count - 1, 6).astype(int)]
        modes = np.linalg.svd(self.cascade, full_matrices=False)[0].T[:2]
        turns = np.exp(2j * np.pi * np.arange(8) / 8)
        sweeps = np.kron(turns[:, None], np.vstack([picks, modes]))
        for _ in range(25):
            if states is None:
                patterns = np.exp(-1j * np.angle(sweeps.conj() @ self.cascade))
            else:
                reach = [((sweeps.conj() * each) @ self.cascade).real for each in states.T]
                patterns = np.argmax(reach, axis=0)
            sweeps = self.sweeps(patterns)
        return self.power(patterns).max()

    def loss_db(self, result):
        if not result.valid:
            return np.inf
        pattern = result.control if result.states is None else result.states
        return 10 * np.log10(self.best_power() / self.power(pattern))


def random_patterns(surface, count, seed=0):
    rng = np.random.default_rng([seed, 7])
    if surface.states is None:
        return np.exp(2j * np.pi * rng.uniform(size=(count, surface.elements)))
    return rng.integers(len(surface.states), size=(count, surface.elements))


def estimator_for(surface, patterns, hz, **settings):
    given = {"omega" if surface.states is None else "states": patterns}
    return risce.Estimator(**given, surface=surface, subcarriers_hz=hz, **settings)


def room_scene(seed, surface=BOARD, hz=None, **settings):
    """A floor and three walls that each reflect 0.4 to 0.6."""
    hz = subcarriers() if hz is None else hz
    floor, *walls = np.random.default_rng([seed, 3]).uniform(0.4, 0.6, 4)
    carrier = surface.frequency_hz or (hz.min() + hz.max()) / 2
    settings = {"floor": floor, "walls": tuple(walls), "frequency_hz": carrier} | settings
    return Scene(surface, hz, *Room(surface, seed=seed, **settings).response(0.0, hz))


def plane_waves(surface, hz, paths, static=()):
    """Paths are (gain, delay, sin_diff, sin_diff_vertical), and static ones (gain, delay)."""
    row, column = np.divmod(np.arange(surface.elements), surface.columns)
    places = np.array([column - column.mean(), row - row.mean()])
    cascade = np.zeros((len(hz), surface.elements), complex)
    for gain, delay, *sines in paths:
        turns = (surface.pitches_at(hz) * sines) @ places - hz[:, None] * delay
        cascade += gain * np.exp(2j * np.pi * turns)
    bypass = sum(gain * np.exp(-2j * np.pi * hz * delay) for gain, delay in static)
    return Scene(surface, hz, cascade, bypass + np.zeros(len(hz), complex))


def as_packets(y, hz, rng, timing=50e-9):
    """Give each sounding a phase and a timing of its own."""
    delays, turns = rng.uniform(-timing, timing, len(y)), rng.uniform(size=(len(y), 1))
    return y * np.exp(2j * np.pi * (turns + np.outer(delays, hz - hz.mean())))


def factory_scene(paths, user, surface, hz):
    """Ray-traced paths, with the surface in the x–z plane. Static ones are 6 dB over the swing."""

    def hop(rays, angles):
        gains = 10 ** (rays[:, 2] / 20) * np.exp(1j * np.radians(rays[:, 0]))
        gains *= np.exp(2j * np.pi * hz.mean() * rays[:, 1])  # the phases hold at the carrier
        azimuth, elevation = np.radians(rays[:, angles].T)
        sines = np.cos(elevation) * np.cos(azimuth), -np.sin(elevation)
        return plane_waves(surface, hz, zip(gains, rays[:, 1], *sines, strict=True)).cascade

    cascade = hop(paths["bs_ris"], [3, 4]) * hop(paths["ris_ms"][user], [5, 6])
    static = hop(paths["bs_ms"][user] * [1, 1, 1, 0, 0, 0, 0] + [0, 0, 0, 90, 0, 0, 0], [3, 4])[
        :, 0
    ]
    swing = np.std(surface.states) * np.linalg.norm(cascade)
    return Scene(surface, hz, cascade, static * 2 * swing / np.linalg.norm(static))
