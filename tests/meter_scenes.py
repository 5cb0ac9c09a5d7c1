# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounders and logs that get what a real meter would report."""

import math

import numpy as np
from gnuradio import risce
from gnuradio.risce.evaluation.link import swing_power
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.patterns import coefficients, off_pattern
from gnuradio.risce.model.simulated_meter import SimulatedMeter

from sounder_scenes import BOARD, MISS_DB, ONE, Acquired, best_power

BEST_DB = -50.0  # give or take half a dB, so that the steps fall anywhere


def in_db(level_db):
    return {"power_db": level_db}


def silence_as_nan(level_db):
    return {"power_db": level_db if math.isfinite(level_db) else math.nan}


class Bench:
    """A channel with noise 20 dB below its swing, behind a meter with these habits."""

    def __init__(self, channel, habits, seed=0, surface=BOARD, snr_db=20):
        self.surface, self._rng = surface, np.random.default_rng([seed, 1])
        self.cascade, self.static = channel.through(ONE, ONE)
        self._noise = swing_power(channel, surface) * 10 ** (-snr_db / 10)
        self._best = best_power(surface, self.cascade, self.static)
        self._best_db = BEST_DB + self._rng.uniform(-0.5, 0.5)
        self._meter = SimulatedMeter(
            habits.below(self._best_db), self._level_db(off_pattern(surface))
        )

    def report(self, pattern):
        return self._meter(self._level_db(pattern))

    def loss_db(self, pattern):
        best = best_power(self.surface, self.cascade, self.static)
        return -10 * np.log10(abs(self._sample(pattern)) ** 2 / best)

    def _level_db(self, pattern):
        sample = self._sample(pattern) + complex_normal(self._rng, (), self._noise)
        return self._best_db + 10 * math.log10(abs(sample) ** 2 / self._best)

    def _sample(self, pattern):
        return self.static + self.cascade @ coefficients(self.surface, pattern)


def acquire_through(habits, channel, seed=0, told=in_db, **settings):
    """Run a sounder to its end. ``told`` turns a report in dB into the arguments of ``tell``."""
    bench, sounder = Bench(channel, habits, seed), risce.Sounder(BOARD, seed, **settings)
    while not sounder.done:
        sounder.tell(**told(bench.report(sounder.ask())))
    result = sounder.result
    loss_db = bench.loss_db(result.states) if result.valid else MISS_DB
    return Acquired(result, list(sounder.history.patterns), loss_db)


def log_through(habits, channel, seed=0, told=in_db, count=64):
    """Fit a log of random patterns. Return the result and its loss."""
    bench = Bench(channel, habits, seed)
    states = np.random.default_rng(0).integers(2, size=(count, BOARD.elements))
    reports = np.array([bench.report(pattern) for pattern in states])
    result = risce.Estimator(states=states, surface=BOARD)(**told(reports))
    return result, bench.loss_db(result.states) if result.valid else MISS_DB


def tracking_through(habits, seed, soundings, step_mm=0, spoil=lambda index, level_db: level_db):
    """Track a link that was acquired at rest. Return the sounder, and each pattern's loss."""
    room, sounder = risce.Room(BOARD, placement=seed), risce.Sounder(BOARD, seed, track=True)
    bench, losses = Bench(room.channel(), habits, seed), []
    while not sounder.tracking:
        sounder.tell(power_db=bench.report(sounder.ask()))
    for index in range(soundings):
        if step_mm:
            bench.cascade, bench.static = room.response(index * step_mm / 1e3)
        losses.append(bench.loss_db(sounder.ask()))
        sounder.tell(power_db=spoil(index, bench.report(sounder.ask())))
    return sounder, np.array(losses)
