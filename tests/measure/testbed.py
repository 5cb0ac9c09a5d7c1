# SPDX-License-Identifier: GPL-3.0-or-later
"""The testbed's own figures: ./run measure testbed [acquire | moving | trial [BENCHES]]

The first two run ``risce testbed --emulate`` in real time, so they need an idle machine.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import risce
from gnuradio.risce.estimators.thresholds import CONFIRMING_DB
from gnuradio.risce.evaluation.link import swing_power
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.room import Room

import air

ACQUIRING = ("", "--snr-db 20", "--drift 10 --coherence reference", "--drift 10 --coherence power")
MOVING_SECONDS = 12
DB_PER_BIT = 3.01  # of spectral efficiency, at a high SNR


def testbed(*options):
    command = [sys.executable, "-m", "gnuradio.risce", "testbed", "--emulate", "--json"]
    ended = subprocess.run([*command, *map(str, options)], capture_output=True, text=True)
    return [json.loads(line) for line in ended.stdout.splitlines()]


def acquire(benches=6):
    """The time runs from the first received sample to the end of the first frame's trial."""
    for options in ACQUIRING:
        rows = []
        for seed in range(benches):
            with tempfile.TemporaryDirectory() as folder:
                recording = ("--record", f"{folder}/run")
                (report,) = testbed("--frames", 1, "--seed", seed, *recording, *options.split())
                last = json.loads(Path(folder, "run.sigmf-meta").read_text())["annotations"][-1]
            seconds = (last["core:sample_start"] + last["core:sample_count"]) / 1e6
            loss = DB_PER_BIT * (report["se_perfect"] - report["se"])
            rows.append((seconds, report["soundings"] or 0, loss, report["confirmed"]))
        middle, worst = np.median(rows, axis=0), np.max(rows, axis=0)
        print(
            f"{options or 'no options'}: {sum(row[3] for row in rows)} of {benches} confirmed, "
            f"median (worst) {middle[0]:.2f} ({worst[0]:.2f}) s [limit 1], "
            f"{middle[1]:.0f} ({worst[1]:.0f}) soundings, {middle[2]:.2f} ({worst[2]:.2f}) dB lost",
            flush=True,
        )


def moving(benches=3):
    for speed in (0.02, 0.1):
        options = ("--track", "--speed", speed, "--duration", MOVING_SECONDS)
        runs = [testbed(*options, "--seed", seed) for seed in range(benches)]
        reports = [report for run in runs for report in run]
        losses = ", ".join(f"{run[-1]['mean_loss_db']:.1f}" for run in runs)
        print(
            f"{100 * speed:.0f} cm/s for {MOVING_SECONDS} s: {losses} dB lost over time [limit 3], "
            f"{len(reports) / benches / MOVING_SECONDS:.1f} reports a second, "
            f"{np.mean([report['valid'] for report in reports]):.0%} valid",
            flush=True,
        )


def trial(benches=300):
    """How far the patterns of fixed plans fall short of their prediction, from few powers."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(benches):
        plan = air.bench_plan(blocks=rng.choice([20, 32, 64]), seed=seed)
        walls, static_db = rng.uniform(0, 0.6), rng.uniform(-10, 20)
        channel = Room(air.BOARD, seed=seed, walls=walls, static_db=static_db).channel()
        cascade, static = channel.through(np.ones(1), np.ones(1))
        noise = swing_power(channel, air.BOARD) * 10 ** -rng.uniform(1, 3)
        y = static + plan.omega @ cascade + complex_normal(rng, (plan.blocks,), noise)
        if (result := risce.Estimator.for_plan(plan)(power=abs(y) ** 2)).valid:
            predicted = result.static + result.cascade @ result.control
            short = 20 * np.log10(abs(predicted / (static + cascade @ result.control)))
            rows.append((air.loss_db(plan, channel, result), short))
    loss, short = np.transpose(rows)
    for name, chosen in (("under 3 dB", short[loss < 3]), ("3 dB or more", short[loss >= 3])):
        listed = np.round(np.percentile(chosen, [0, 50, 100]), 1) if len(chosen) else "-"
        print(f"{len(chosen)} lose {name}: least, median and most shortfall {listed} dB", end="")
        print(f"; {np.sum(chosen > CONFIRMING_DB)} over the limit at which a trial refuses them")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (acquire, moving, trial)}
    for name in sys.argv[1:2] or studies:
        studies[name](*map(int, sys.argv[2:]))
