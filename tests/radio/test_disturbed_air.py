# SPDX-License-Identifier: GPL-3.0-or-later
"""The handshake in a room with other transmitters, echoes and imperfect radios."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.emulator.disturbances import PowerRamp
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.detection import checks
from gnuradio.risce.radio.detection.burst_finder import BurstFinder
from gnuradio.risce.radio.detection.sample_buffer import SampleBuffer
from gnuradio.risce.radio.handshake.handshake_frame import burst_covers, burst_samples, check_burst
from gnuradio.risce.radio.waveform.qpsk import link_report
from gnuradio.risce.radio.waveform.symbols import ENERGY
from hypothesis import given
from hypothesis import strategies as st

import air
from clockless_bench import ClocklessBench, handshake_plan

PLAN = handshake_plan(blocks=16)
PHASES = burst_covers(PLAN, 7)
SENT = np.pad(burst_samples(PLAN, PHASES), (0, 200))


def heard_in(samples):
    stream = SampleBuffer(1)
    stream.append(samples[:, None])
    burst = BurstFinder(stream, 1e6).search(PHASES, 500, 600)
    return burst, check_burst(stream, burst)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"wifi_share": 0.3}, checks.INTERFERENCE),
        ({"tone": 123e3, "carrier_offset": 110e3}, "tone at +123 kHz"),
        ({"ramp": 100e-6, "bits": 8}, None),
    ],
)
def test_the_frame_is_valid_says_what_it_met_and_replays(settings, warning):
    bench = ClocklessBench(PLAN, **settings)
    (result,) = bench.run()
    assert result["valid"], result["reason"]
    assert bench.loss_db(result) < 1
    assert result["carrier_offset_hz"] == pytest.approx(bench.settings.carrier_offset, abs=20)
    assert warning in result["warnings"][0] if warning else not result["warnings"]
    assert (bench.bursts > len(bench.procedure.logs[0].codes) + 2) == ("wifi_share" in settings)
    live, again = bench.procedure.heard[0], bench.replayed()[0]
    assert again.notes.get("warnings") == live.notes.get("warnings")
    np.testing.assert_allclose(again.samples, live.samples, rtol=1e-3)


def test_interference_that_spoils_every_burst_is_named():
    bench = ClocklessBench(PLAN)
    receive, rng = bench.air.receive, np.random.default_rng(0)

    def with_pulses(arriving):
        received = receive(arriving)
        received[1500:1700] += complex_normal(rng, received[1500:1700].shape, 0.01)
        return received

    bench.air.receive = with_pulses
    assert bench.run()[0]["reason"] == checks.INTERFERENCE


@pytest.mark.parametrize("echoes", [((100e-9, -0.9), (250e-9, 1j)), ((200e-9, 1.5),)])
def test_echoes_that_hide_the_surface_are_named(echoes):
    (result,) = ClocklessBench(handshake_plan(2e7, blocks=16, guard=0), echoes=echoes).run()
    assert (result["valid"], result["reason"]) == (False, checks.ECHOES)


@given(offset=st.floats(-0.15, 0.15), seed=st.integers(0, 99))
def test_a_carrier_offset_is_found_unfolded_and_costs_nothing(offset, seed):
    noise = complex_normal(np.random.default_rng(seed), SENT.shape, 0.03)
    burst, fault = heard_in(SENT * np.exp(2j * np.pi * offset * np.arange(len(SENT))) + noise)
    assert burst.carrier / (2 * np.pi) == pytest.approx(offset, abs=1e-4)
    assert (abs(burst.gain[0]), fault) == (pytest.approx(0.5, rel=0.06), None)


def test_a_weak_burst_is_heard_far_off_the_carrier():
    noise = len(PHASES) * 0.5**2 * ENERGY / 10 ** (20 / 10)  # for an SNR of 20 dB
    shifted = SENT * np.exp(2j * np.pi * 0.12 * np.arange(len(SENT))) + 3  # and DC
    for seed in range(5):
        burst, _ = heard_in(
            shifted + complex_normal(np.random.default_rng(seed), SENT.shape, noise)
        )
        assert burst.carrier / (2 * np.pi) == pytest.approx(0.12, abs=1e-3)


@given(peak=st.floats(0.03, 0.95), seed=st.integers(0, 99))
def test_eight_bit_samples_are_called_clipped_only_if_they_are(peak, seed):
    rng = np.random.default_rng(seed)
    received = 2 * SENT * np.exp(1j * seed) + complex_normal(rng, SENT.shape, 1e-5)

    def converted(gain, full_scale):
        parts = np.clip(np.rint(127 * gain * received.view(float)), -127, 127)
        return (full_scale * parts / 127).view(complex)

    assert heard_in(converted(peak, 1))[1] is None
    assert heard_in(converted(1.3 + peak, 0.37))[1] == checks.CLIPPED


def test_a_schedule_bears_a_tone_and_a_wide_offset():
    plan = air.bench_plan({"spreading": 4})
    channel = bench_channels(plan, 3)(0)
    samples = air.scheduled_stream(plan, lambda _: channel, 1, 50, carrier_offset_hz=-145e3)
    tone = 3 * samples.std() * np.exp(0.5j * np.arange(len(samples)))[:, None]
    (result,) = air.results(plan, heard := air.soundings(plan, [samples + tone]))
    assert air.loss_db(plan, channel, result) < 1
    assert heard[0].notes["carrier_offset_hz"] == pytest.approx(-145e3, abs=20)


def test_a_schedule_bears_a_transmitter_that_ramps_up():
    plan = air.bench_plan({"spreading": 64, "guard": 100}, blocks=16)
    channel = bench_channels(plan, 3)(0)
    samples = air.scheduled_stream(plan, lambda _: channel, 1, 200)[:, 0]
    ramped = PowerRamp(100)(np.where(np.abs(samples) > 1e-6, samples, 0))
    ramped += complex_normal(np.random.default_rng(0), ramped.shape, 0.1)
    (result,) = air.results(plan, air.soundings(plan, [ramped[:, None]]))
    assert air.loss_db(plan, channel, result) < 1


def test_a_frame_that_sent_no_data_has_no_bits():
    result = risce.Result(valid=False, method="joint").as_dict()
    report, _ = link_report(PLAN, result, np.zeros((PLAN.data_symbols, 1)))
    assert (report["bit_errors"], report["bits"], report["measured_snr_db"]) == (0, 0, None)
