# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels, disturbances and loops for the sounder's tests and measurements."""

from typing import NamedTuple

import numpy as np
from gnuradio import risce
from gnuradio.risce.estimators.control import best_pattern
from gnuradio.risce.evaluation.link import swing_power
from gnuradio.risce.model.channel import Channel, complex_normal

BOARD = risce.load_surface("opensourceris")
MISS_DB = 99.0
ONE = np.ones(1)


def coefficients(surface, pattern):
    return pattern if surface.states is None else np.asarray(surface.states)[pattern]


def best_power(surface, cascade, static):
    return abs(static + cascade @ best_pattern(cascade, static, surface)[0]) ** 2


def tell(sounder, sample, powers):
    sounder.tell(**{"power": abs(sample) ** 2} if powers else {"y": sample})


class Acquired(NamedTuple):
    result: risce.Result
    patterns: list
    loss_db: float


def acquire(surface, channel, seed=0, snr_db=20, powers=False, disturb=None, **settings):
    """Run a sounder to its end. ``disturb(sample, index, rng)`` sees samples of unit swing."""
    swing, rng = swing_power(channel, surface) ** 0.5, np.random.default_rng([seed, 1])
    cascade, static = (part / swing for part in channel.through(ONE, ONE))
    sounder, patterns = risce.Sounder(surface, seed, **settings), []
    while not sounder.done:
        pattern = sounder.ask()
        sample = static + cascade @ coefficients(surface, pattern)
        sample += complex_normal(rng, (), 10 ** (-snr_db / 10))
        tell(sounder, disturb(sample, len(patterns), rng) if disturb else sample, powers)
        patterns.append(pattern)
    result = sounder.result
    if not result.valid:
        return Acquired(result, patterns, MISS_DB)
    share = abs(static + cascade @ result.control) ** 2 / best_power(surface, cascade, static)
    return Acquired(result, patterns, -10 * np.log10(share))


def on_noise(seed, powers=False, static=2.0, disturb=None, **settings):
    """Return the result where the patterns do nothing."""
    sounder, rng = risce.Sounder(BOARD, seed, **settings), np.random.default_rng([seed, 1])
    index = 0
    while not sounder.done:
        sounder.ask()
        sample = static + complex_normal(rng, ())
        tell(sounder, disturb(sample, index, rng) if disturb else sample, powers)
        index += 1
    return sounder.result


def track(room, step_mm, soundings, snr_db=20, powers=False, change=None):
    """Return each pattern's share of the best power, and whether the sounder was tracking.

    The receiver moves from the start. ``change(room, metres, index)`` may give another channel.
    """
    surface, rng = room.surface, np.random.default_rng([room.placement, 1])
    noise = swing_power(room.channel(), surface) * 10 ** (-snr_db / 10)
    sounder, shares, tracking = risce.Sounder(surface, room.placement, track=True), [], []
    for index in range(soundings):
        metres = index * step_mm / 1e3
        cascade, static = (change and change(room, metres, index)) or room.response(metres)
        sample = static + cascade @ coefficients(surface, sounder.ask())
        shares.append(abs(sample) ** 2 / best_power(surface, cascade, static))
        tracking.append(sounder.tracking)
        tell(sounder, sample + complex_normal(rng, (), noise), powers)
    return np.array(shares), np.array(tracking)


def blocked(start, end):
    def change(room, metres, index):
        cascade, static = room.response(metres)
        return (cascade / 30 if start <= index < end else cascade), static

    return change


def echoes_only(start, end):
    """Someone stands between the surface and the receiver, and the walls still reflect."""

    def change(room, metres, index):
        if not start <= index < end:
            return None
        paths = room.paths(metres)
        by_hop = paths.cascades.reshape(len(paths.static_gains), -1, room.surface.elements)
        return by_hop[:, 1:].sum(axis=(0, 1)), paths.static_gains.sum()

    return change


def jumped(at):
    return lambda room, metres, index: room.response(metres + 2.0) if index >= at else None


def with_static(channel, surface, level_db):
    static = np.sqrt(swing_power(channel, surface) * 10 ** (level_db / 10)) * np.exp(1j)
    return Channel(channel.h_br, channel.h_rm, np.array([[static]]))


def scattered(channel, share, seed=0):
    """Give a share of the power to gains that are independent at each element."""
    rough = complex_normal(np.random.default_rng(seed), channel.h_br.shape, share)
    return Channel(channel.h_br * np.sqrt(1 - share) + rough, channel.h_rm, channel.h_direct)


def placed(transmitter, receiver, **settings):
    """Return a room with its antennas at (metres, degrees from the surface's normal)."""
    ends = [
        (m * np.sin(np.radians(a)), m * np.cos(np.radians(a)), 0)
        for m, a in (transmitter, receiver)
    ]
    return risce.Room(BOARD, transmitter=ends[0], receiver=ends[1], **settings)


def phasor(rng):
    return np.exp(2j * np.pi * rng.uniform())


def wild(chance):
    return lambda sample, index, rng: sample + 10 * phasor(rng) * (rng.uniform() < chance)


def drop_outs(sample, index, rng):
    return sample * 1e-3 if rng.uniform() < 0.08 else sample


def lost(sample, index, rng):
    return complex(np.nan) if rng.uniform() < 0.1 else sample


def turning_phase(sample, index, rng):
    return sample * np.exp(0.3j * index / 32)


def drifting_gain(sample, index, rng):
    return sample * 10 ** (index / 64 / 20)


def no_common_phase(sample, index, rng):
    return sample * phasor(rng)
