# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene for each rule of the fit on a surface that no other test needs.

``./run measure heuristics`` switches the rules off in turn, and checks that their tests then fail.
"""

import numpy as np
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal

import benches
from packet_scenes import packet_losses_db
from scenes import bench_plan

BOARD = risce.load_surface("opensourceris")
rng = np.random.default_rng


def losses_db(omega, channels, snr_db, powers=False, surface=BOARD):
    """Take a (cascade, static) for each seed. An invalid result loses 99 dB."""
    estimator, losses = risce.Estimator(omega, surface=surface), []
    for seed, channel in channels.items():
        y = benches.sounded(*channel, omega, surface, rng(seed), snr_db)
        result = estimator(power=abs(y) ** 2) if powers else estimator(y)
        losses.append(benches.pattern_loss_db(*channel, surface, result))
    return np.array(losses)


def test_powers_with_no_static_term_are_followed_until_the_echoes_are_in():
    def channel(seed):
        cascade = BOARD.response(0.3, 0.1)
        for echo in range(2):
            gain = 0.55 * np.exp(6.3j * rng([seed, echo]).random())
            cascade = cascade + gain * BOARD.response(*rng([seed, echo, 1]).uniform(-1, 1, 2))
        return cascade, -cascade.sum() * np.mean(BOARD.states)

    channels = {seed: channel(seed) for seed in (20, 23)}
    assert losses_db(bench_plan(64).omega, channels, 25, powers=True).max() < 1


def test_a_specular_path_needs_less_evidence_since_it_needs_no_search():
    channels = dict.fromkeys(range(12), (np.ones(256, complex), 100))
    assert losses_db(bench_plan(32).omega, channels, -2).max() < 1


def test_paths_that_scattering_mimics_are_dropped():
    surface = risce.Surface(8, 8, states=(1, -1))
    channels = {seed: (complex_normal(rng(seed), (64,)), 8) for seed in (0, 8, 16, 31, 33)}
    assert losses_db(bench_plan(48, surface).omega, channels, 30, surface=surface).mean() < 1


def test_beams_whose_fit_predicts_nothing_are_refused():
    omega = BOARD.reflections(benches.steered_beams(BOARD, 32, rng(0)))
    channels = risce.GeometricChannels(bench_plan(2), paths=2, path_gain_db=-13, static_db=6)
    assert losses_db(omega, {36: benches.single(channels(36))}, 0, powers=True) == 99


def test_patterns_that_leave_most_elements_alone_are_refused():
    states = bench_plan(40).states.copy()
    states.reshape(-1, 16, 16)[:, :, 6:] = 0
    channels = {seed: benches.single(risce.Room(BOARD)(seed)) for seed in (7, 8)}
    assert (losses_db(BOARD.reflections(states), channels, 20) == 99).all()


def test_a_path_does_not_profit_from_the_outliers_that_it_alone_suggests():
    estimator = risce.Estimator.for_plan(bench_plan(32))
    for noise in map(rng, (109, 145, 191)):
        y = 20 + complex_normal(noise, (32,))
        y[noise.random(32) < 0.1] += 4 * complex_normal(noise, ())
        assert not estimator(y * np.linspace(1, 1.05, 32)).valid


def test_packet_gains_that_hide_the_paths_phase_give_no_pattern():
    losses = packet_losses_db((9, 18), swing_db=-20, gain_db=2.5)
    assert not (losses[np.isfinite(losses)] > 3).any()
