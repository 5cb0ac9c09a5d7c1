# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.detection.calibration import chain_gains

import air

WANDERING = {"linewidth_hz": 30, "carrier_offset_hz": 7000}
SLOW = {"guard": 2000, "spreading": 4}


def one_frame(plan, **flaws):
    channel = bench_channels(plan, 0)(0)
    return air.scheduled_stream(plan, lambda frame: channel, 1, 10, **flaws), channel


@pytest.mark.parametrize("blocks", [16, 32])
@pytest.mark.parametrize(("drift", "least", "most"), [(0, 20, 20), (10, 0, 3)])
def test_a_handshake_passes_as_coherent_only_if_it_is(blocks, drift, least, most):
    plan = air.bench_plan({"switching": "handshake", "spreading": 64}, blocks=blocks)
    channel, rng = bench_channels(plan, 0)(0), np.random.default_rng(0)
    notes = [air.drifting_handshake(plan, channel, 30, drift, rng).notes for _ in range(20)]
    assert least <= sum("not coherent" not in each.get("reason", "") for each in notes) <= most


def test_an_incoherent_schedule_is_called_so():
    plan = air.bench_plan(SLOW)
    (heard,) = air.soundings(plan, [one_frame(plan, **WANDERING)[0]])
    assert "not coherent" in heard.notes["reason"]
    assert heard.notes["phase_error_deg"] > 15


@pytest.mark.parametrize("coherence", ["reference", "power"])
def test_the_other_settings_need_no_common_clock(coherence):
    plan = air.bench_plan(SLOW | {"coherence": coherence}, blocks=64)
    samples, channel = one_frame(plan, **WANDERING)
    (result,) = air.results(plan, air.soundings(plan, [samples]))
    assert air.loss_db(plan, channel, result) < 1


def test_a_dead_reference_chain_is_named():
    plan = air.bench_plan({"coherence": "reference"})
    samples, _ = one_frame(plan)
    samples[:, 1] = complex_normal(np.random.default_rng(0), (len(samples),), 0.1)
    assert "reference chain" in air.soundings(plan, [samples])[0].notes["reason"]


def test_a_calibration_undoes_the_chains_gains():
    gains = (1, 2j, -0.5, 0.7 - 0.7j)
    for calibration, is_right in ((None, False), (gains, True)):
        plan = air.bench_plan({"calibration": calibration}, n_ms=4)
        samples, channel = one_frame(plan, chain_gains=gains)
        (result,) = air.results(plan, air.soundings(plan, [samples]))
        assert (air.loss_db(plan, channel, result) < 1) == is_right


def test_chain_gains_are_measured_whatever_the_signal_does():
    rng, gains = np.random.default_rng(0), np.array([2j, 1, -0.5])
    slots = complex_normal(rng, (50, 1)) * gains + complex_normal(rng, (50, 3), 1e-4)
    assert chain_gains(slots) == pytest.approx(gains / gains[0], abs=0.01)
    slots[:, 2] = complex_normal(rng, (50,), 1e-4)
    with pytest.raises(risce.BenchError, match="chain 2"):
        chain_gains(slots)
