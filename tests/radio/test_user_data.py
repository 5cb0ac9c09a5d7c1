# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.radio.waveform.qpsk import link_report
from gnuradio.risce.radio.waveform.user_data import SampleQueue, capacity, pack, unpack
from hypothesis import given
from hypothesis import strategies as st

PLAN = risce.Plan(n_bs=1, n_ms=1, user_data=True)


@given(st.integers(64, 700), st.floats(0, 1), st.floats(-np.pi, np.pi), st.floats(-0.2, 0.2))
def test_any_number_of_samples_comes_back_through_a_gain_that_turns(symbols, share, phase, turn):
    plan = risce.Plan(data_symbols=symbols, user_data=True)
    sent = complex_normal(np.random.default_rng(symbols), (round(share * capacity(plan)),))
    gain = 1e-4 * np.exp(1j * (phase + turn * np.arange(symbols)))
    np.testing.assert_allclose(unpack(plan, gain * pack(plan, sent)), sent, rtol=0.06)


def test_the_plans_own_symbols_and_silence_carry_nothing():
    np.testing.assert_array_equal(pack(PLAN, np.empty(0)), PLAN.data)
    assert [len(unpack(PLAN, scale * PLAN.data)) for scale in (1, 0, np.nan)] == [0, 0, 0]


@pytest.mark.parametrize(("snr_db", "count"), [(0, 192), (7, 77), (30, 192)])
def test_in_noise_the_count_holds_and_equalising_costs_under_1_db(snr_db, count):
    rng, noise, errors, measured = np.random.default_rng(0), 10 ** (-snr_db / 10), [], []
    for _ in range(100):
        sent = complex_normal(rng, (count,))
        received = pack(PLAN, sent) + complex_normal(rng, (256,), noise)
        report, samples = link_report(PLAN, {"valid": True}, 3j * received[:, None])
        assert (len(samples), report["bits"], report["bit_errors"]) == (count, 0, 0)
        errors.append(np.mean(np.abs(samples - sent) ** 2))
        measured.append(report["measured_snr_db"])
    assert 10 * np.log10(np.mean(errors) / noise) < 1
    assert np.median(measured) == pytest.approx(snr_db, abs=1)


def test_the_queue_takes_what_one_data_part_holds():
    queue, samples = SampleQueue(PLAN), np.arange(300) / 300
    assert (queue.offer(samples[:100]), queue.offer(samples[100:]), len(queue)) == (100, 92, 192)
    np.testing.assert_allclose(unpack(PLAN, queue.take_symbols()), samples[:192], atol=1e-6)
    assert not queue


def test_a_plan_needs_room_for_the_samples():
    for symbols in (0, 63):
        with pytest.raises(risce.InputError, match="with user_data, must be from 64"):
            risce.Plan(data_symbols=symbols, user_data=True)
