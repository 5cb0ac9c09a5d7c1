# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the figures of docs/waveform.md and docs/bench.md: give sensitivity or coherence."""

import sys
from dataclasses import asdict

import numpy as np
from gnuradio import risce
from gnuradio.risce.evaluation.link import score
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.frame_estimator import FrameEstimator
from gnuradio.risce.radio.scheduled.scheduled_receiver import NO_PREAMBLE

import air


def sensitivity():
    """Compare the waveform, with every impairment, with ideal slots on the same channels."""
    plan = risce.Plan(data_symbols=0, waveform=risce.Waveform())
    channels, flaws = risce.GeometricChannels(plan), asdict(risce.Impairments.typical(1e6))
    estimator = risce.Estimator.for_plan(plan)
    for snr_db, frames in ((-5, 300), (-15, 100), (-25, 100)):
        rng = np.random.default_rng(0)
        heard = air.soundings(plan, air.scheduled_frames(plan, channels, frames, snr_db, **flaws))
        ideal = [estimator(channels(k).sound(plan, snr_db, rng), frame=k) for k in range(frames)]
        for name, found in (("waveform", air.results(plan, heard)), ("slots", ideal)):
            scores = [score(channels(r.frame), plan.surface, r, snr_db) for r in found]
            losses = [each["se_perfect"] - each["se"] for each in scores]
            print(
                f"{snr_db} dB, {name}: {len(found)} frames, "
                f"{sum(not result.valid for result in found)} invalid "
                f"({sum(result.reason == NO_PREAMBLE for result in found)} with no preamble), "
                f"SE loss {np.median(losses):.4f} (median), {np.mean(losses):.3f} (mean)",
                flush=True,
            )


def coherence(trials=200):
    """Count the soundings under "shared" that pass, and see what becomes of them."""
    for blocks in (16, 32):
        plan = air.bench_plan({"switching": "handshake", "spreading": 64}, blocks=blocks)
        channels, estimate = bench_channels(plan, 0), FrameEstimator(plan, "joint")
        for drift in (0, 0.3, 1, 3, 10):
            rng, passed, losses = np.random.default_rng(0), 0, []
            for channel in map(channels, range(trials)):
                heard = air.drifting_handshake(plan, channel, 30, drift, rng)
                passed += "reason" not in heard.notes
                (result,) = air.results(plan, [heard], estimate)
                losses += [air.loss_db(plan, channel, result)] * result.valid
            print(
                f"{blocks} blocks, drift {drift}: {passed} of {trials} pass, {len(losses)} valid, "
                f"{np.sum(np.array(losses) > 3)} of them over 3 dB off, "
                f"median loss {np.median(losses or 0):.2f} dB",
                flush=True,
            )


if __name__ == "__main__":
    {"sensitivity": sensitivity, "coherence": coherence}[sys.argv[1]]()
