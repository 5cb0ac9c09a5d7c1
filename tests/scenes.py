# SPDX-License-Identifier: GPL-3.0-or-later
"""Soundings with a known truth, for the tests of the estimators."""

import numpy as np
from gnuradio import risce
from gnuradio.risce.evaluation.link import best_power, received_power
from gnuradio.risce.model.arrays import steering, wrap_sine
from gnuradio.risce.model.channel import Channel, complex_normal

METHODS = ("joint", "two-stage", "omp")
SINES = ("sin_aod", "sin_aoa", "sin_diff")
NOISELESS = 200


def draw(plan, seed, snr_db, **model):
    """Return a channel and one sounding of it."""
    channel = risce.GeometricChannels(plan, seed=seed, **model)(0)
    return channel, channel.sound(plan, snr_db, np.random.default_rng([seed, 99]))


def one_path(plan, aod, aoa, inward, outward, gain):
    """The paper's channel, written out from its equations (1) and (2)."""
    at_surface = [steering(plan.surface.columns, 0.5, sine) for sine in (inward, outward)]
    h_br = gain * np.outer(at_surface[0], steering(plan.n_bs, 0.5, aod).conj())
    h_rm = np.outer(steering(plan.n_ms, 0.5, aoa), at_surface[1].conj())
    return Channel(h_br, h_rm, np.zeros((plan.n_ms, plan.n_bs)))


def noise_alone(plan, rng):
    antennas = complex_normal(rng, (plan.blocks, plan.n_ms, plan.n_x))
    return plan.w.conj().transpose(0, 2, 1) @ antennas


def errors(result, truth, names=SINES):
    return np.array([wrap_sine(getattr(result, n) - getattr(truth, n), 0.5) for n in names])


def loss_db(channel, surface, result):
    """Against the best pattern and beams; an invalid result is a miss."""
    return 10 * np.log10(best_power(channel, surface) / max(received_power(channel, result), 1e-9))


def bench_plan(blocks, surface="opensourceris", seed=0):
    if isinstance(surface, str):
        surface = risce.load_surface(surface)
    return risce.Plan(blocks=blocks, surface=surface, n_bs=1, n_ms=1, seed=seed)


def bench_samples(channel, omega, swing_snr_db, rng):
    clean = channel.matrix(omega)[:, 0, 0]
    return clean + complex_normal(rng, clean.shape, clean.var() * 10 ** (-swing_snr_db / 10))
