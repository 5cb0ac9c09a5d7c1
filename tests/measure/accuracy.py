# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the figures of docs/accuracy.md that no sweep gives. Name a function below to run it."""

import sys

import numpy as np
from gnuradio import risce
from gnuradio.risce.model.channel import complex_normal

from outside_studies import openris_results, poznan_rms_db
from scenes import bench_plan


def noise():
    """Frames of noise that pass as valid, with a new plan every 100."""
    rng = np.random.default_rng(0)
    for quantity, blocks, static in (("y", 32, 0), ("power", 48, 0), ("power", 48, 2)):
        passed = 0
        for seed in range(15):
            estimator = risce.Estimator.for_plan(bench_plan(blocks, seed=seed))
            for y in static + complex_normal(rng, (100, blocks)):
                passed += estimator(**{quantity: y if quantity == "y" else abs(y) ** 2}).valid
        print(f"joint, 16 × 16, {quantity}, static {static}: {passed} of 1500", flush=True)


def outside():
    results, errors = openris_results()
    near, valid = abs(errors) < 0.05, np.array([result.valid for result in results])
    print(f"OpenRIS: {near.sum()} within 0.05, {(near & valid).sum()} of them valid")
    print("Poznań, dB rms:", np.round([poznan_rms_db(seed) for seed in range(10)], 2))


if __name__ == "__main__":
    {"noise": noise, "outside": outside}[sys.argv[1]]()
