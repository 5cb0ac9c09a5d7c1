# SPDX-License-Identifier: GPL-3.0-or-later
"""The one rule for ``confirmed``, and the pattern for several channels at once."""

import itertools
import math

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.estimators.goal import Trial, best_mean_pattern, expected_loss_db
from gnuradio.risce.model.channel import complex_normal


@pytest.mark.parametrize(
    ("trial", "fault"),
    [
        (Trial(measured=7.2, predicted=10, deviation=0), None),
        (Trial(measured=7.0, predicted=10, deviation=0), "3.1 dB below its prediction"),
        (Trial(measured=7.0, predicted=10, deviation=0.1), None),
        (Trial(measured=5, predicted=math.nan, deviation=0.1, off=5.2), None),
        (Trial(measured=5, predicted=math.nan, deviation=0.1, off=10), "6.0 dB below all off"),
        (Trial(measured=10, predicted=10, deviation=1, off=5, predicted_off=2), None),
        (Trial(measured=10, predicted=10, deviation=1, off=9, predicted_off=2), "than predicted"),
        (Trial(measured=9.9, predicted=10, deviation=1, off=10, predicted_off=10), None),
        (Trial(measured=math.nan, predicted=10, deviation=1), "lost"),
    ],
)
def test_what_confirms_a_pattern(trial, fault):
    assert trial.fault is None if fault is None else fault in trial.fault


def test_the_pattern_for_several_channels_is_nearly_always_the_best():
    surface, shares = risce.Surface(1, 8, states=(1, -0.6j)), []
    every = surface.reflections(list(itertools.product((0, 1), repeat=8)))
    for rng in map(np.random.default_rng, range(30)):
        cascades, statics = complex_normal(rng, (3, 8)), complex_normal(rng, (3,))
        control, _ = best_mean_pattern(cascades, statics, surface)
        powers = (abs(statics + np.vstack([control, every]) @ cascades.T) ** 2).sum(axis=1)
        shares.append(powers[0] / powers.max())
    assert np.median(shares) == pytest.approx(1) and min(shares) > 0.75


@pytest.mark.parametrize("missed", [0.1, 1, 5])
def test_the_expected_loss_is_that_of_a_rice_channel(missed):
    gains = 1 + complex_normal(np.random.default_rng(0), (100_000,), missed)
    assert expected_loss_db(missed) == pytest.approx(20 * np.log10(abs(gains).mean()), abs=0.2)
