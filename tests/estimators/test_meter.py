# SPDX-License-Identifier: GPL-3.0-or-later
"""Drift and outliers, which are the same at one frequency and over a band."""

import numpy as np
import pytest
from gnuradio.risce.estimators.meter.drift import find_drift
from gnuradio.risce.estimators.meter.meter import COHERENT, POWER
from gnuradio.risce.estimators.meter.outliers import outliers
from gnuradio.risce.model.channel import complex_normal
from hypothesis import given
from hypothesis import strategies as st

RAMP = np.linspace(-1, 0, 40)
seeds, meters = st.integers(0, 999), st.sampled_from([COHERENT, POWER])


@given(seed=seeds, meter=meters, shape=st.sampled_from([(40,), (40, 1), (40, 6)]))
def test_a_drifting_gain_is_undone_to_the_last_sounding(seed, meter, shape):
    rng = np.random.default_rng(seed)
    steady = meter.read(10 + complex_normal(rng, shape))
    gain = meter.read(np.exp((0.2 + 0.5j) * RAMP)).reshape(-1, *[1] * (len(shape) - 1))
    readings = gain * steady + rng.normal(0, 0.01, shape)
    drift = find_drift(readings, steady, np.ones(shape, bool), 1.0)
    np.testing.assert_allclose(drift.undo(readings), steady, atol=0.08)


@given(seed=seeds)
def test_a_static_path_drifts_by_itself_at_each_frequency(seed):
    rng = np.random.default_rng(seed)
    steady, present = complex_normal(rng, (40, 6)), np.ones((40, 6), bool)
    present[7] = False
    readings = steady + np.outer(RAMP, complex_normal(rng, (6,))) + rng.normal(0, 0.01, (40, 6))
    drift = find_drift(readings, steady, present, 1.0)
    np.testing.assert_allclose(drift.undo(readings), steady, atol=0.08)


@pytest.mark.parametrize("meter", [COHERENT, POWER], ids=["samples", "magnitudes"])
def test_noise_is_seldom_drift_or_an_outlier(meter):
    rng, drifts, strays = np.random.default_rng(0), 0, 0
    for _ in range(200):
        steady = meter.read(10 + complex_normal(rng, (40,)))
        errors = meter.read(100 + complex_normal(rng, (40,))) - 100
        errors -= errors.mean()  # as a fit leaves them
        drifts += find_drift(steady + errors, steady, np.ones(40, bool), 1.0).terms > 0
        strays += len(outliers(errors, 0.0))
        errors[11] += 10
        assert 11 in outliers(errors, 0.0)
    assert drifts <= 4 and strays <= 20
