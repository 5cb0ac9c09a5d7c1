# SPDX-License-Identifier: GPL-3.0-or-later
"""Hard channels and faults between arrays, for the tests and for ``./run measure arrays``."""

from dataclasses import replace

import numpy as np
from gnuradio import risce
from gnuradio.risce.evaluation.link import score
from gnuradio.risce.model.arrays import steering
from gnuradio.risce.model.channel import complex_normal
from scipy.linalg import dft

SNR_DB = -5


def with_direct_paths(channel, plan, above_swing_db, rng, paths=10):
    """Add paths that fall by 2 dB each. Every second one lies close to the one before, as the
    bounce off a floor does. With no ``paths``, every entry of the channel is drawn by itself."""
    if paths:
        sines = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, (2, paths)))
        sines[:, 1::2] = sines[:, :-1:2] * rng.uniform(0.9, 1, paths // 2)
        gains = complex_normal(rng, (paths,)) * 10 ** (-0.1 * np.arange(paths))
        at_ms = steering(plan.n_ms, plan.spacing, sines[1])
        direct = (at_ms.T * gains) @ steering(plan.n_bs, plan.spacing, sines[0]).conj()
    else:
        direct = complex_normal(rng, (plan.n_ms, plan.n_bs))
    swing = np.mean(np.var(channel.matrix(replace(plan, blocks=64).omega), axis=0))
    scale = np.sqrt(swing / np.mean(abs(direct) ** 2)) * 10 ** (above_swing_db / 20)
    return replace(channel, h_direct=scale * direct)


def se_loss(channel, plan, result, snr_db=SNR_DB):
    """In bit/s/Hz against perfect CSI; an invalid result loses it all."""
    figures = score(channel, plan.surface, result, snr_db)
    return figures["se_perfect"] - figures["se"]


def dft_plan(beams, **settings):
    """Sound with evenly spread beams of the paper's surface in place of random patterns."""
    return risce.Plan(omega=steering(64, 0.5, 2 * np.arange(beams) / beams), **settings)


def through_dft_beams(channel, plan, rng):
    """Estimate from training beams that each block draws from a DFT codebook."""
    x, w = (
        np.array([dft(n, "sqrtn")[:, rng.permutation(n)[:beams]] for _ in range(plan.blocks)])
        for n, beams in ((plan.n_bs, plan.n_x), (plan.n_ms, plan.n_w))
    )
    noise = complex_normal(rng, (plan.blocks, plan.n_ms, plan.n_x), 10 ** (-SNR_DB / 10))
    y = w.conj().swapaxes(1, 2) @ (channel.matrix(plan.omega) @ x + noise)
    return risce.Estimator(plan.omega, x, w)(y)


def prediction_db(channel, plan, result):
    """The error of a result's own model on new random patterns and beams, as ``holdout_db``."""
    unseen = risce.Plan(blocks=64, surface=plan.surface, n_bs=plan.n_bs, n_ms=plan.n_ms, seed=999)
    y = channel.sound(unseen, SNR_DB, np.random.default_rng(0))
    beams = unseen.w.conj().swapaxes(1, 2) @ np.outer(result.combiner, result.precoder.conj())
    predicted = (result.static + unseen.omega @ result.cascade)[:, None, None] * beams @ unseen.x
    return 10 * np.log10(np.sum(abs(y - predicted) ** 2) / np.sum(abs(y) ** 2))


def _lost(block, swing, rng):
    block.flat[rng.integers(block.size)] = np.nan


def _spike(block, swing, rng):
    block.flat[rng.integers(block.size)] += 10 * swing * np.exp(2j * np.pi * rng.uniform())


def _burst(block, swing, rng):
    block += complex_normal(rng, block.shape, 100 * swing**2)


def _gain_jump(block, swing, rng):
    block *= 10


def _drop_out(block, swing, rng):
    block *= 0


FAULTS = {
    "a NaN": _lost,
    "one sample 20 dB up": _spike,
    "a burst 20 dB up": _burst,
    "the gain 20 dB up": _gain_jump,
    "a drop-out": _drop_out,
}


def damaged(y, fault, count, rng, swing=8.0):
    """Return the frame with a fault in some blocks, and those blocks."""
    y, blocks = y.copy(), sorted(rng.choice(len(y), count, replace=False).tolist())
    for block in blocks:
        FAULTS[fault](y[block], swing, rng)
    return y, blocks
