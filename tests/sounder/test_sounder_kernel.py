# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds the sounder's parts of the C++ kernel and their NumPy twins together."""

import numpy as np
import pytest
from gnuradio.risce import kernel
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.sounder.aperture import Aperture
from gnuradio.risce.sounder.search import rivals as hypotheses
from gnuradio.risce.sounder.search.grid import Grid
from gnuradio.risce.sounder.track import imm_filter as filter_bank

from sounder_scenes import BOARD

pytestmark = pytest.mark.skipif(not kernel.compiled, reason="there is no compiled kernel")


def both_ways(monkeypatch, compute):
    compiled = compute(np.random.default_rng(0))
    monkeypatch.setattr(kernel, "compiled", None)
    return compiled, compute(np.random.default_rng(0))


@pytest.mark.parametrize("magnitudes", [False, True])
def test_the_fit_of_rivals(monkeypatch, magnitudes):
    aperture = Aperture(BOARD)
    truth = np.array([2, 0, 0, 0, 0.6, 0.8, 0, 3, -1, -0.4, -0.3, 0])

    def fit(rng):
        centred = np.array([aperture.centred(aperture.random(rng)) for _ in range(40)])
        readings = (
            2
            + (0.6 + 0.8j) * centred @ aperture.waves(truth[7:])
            + complex_normal(rng, (40,), 1e-3)
        )
        readings = abs(readings) if magnitudes else readings
        starts = truth + rng.normal(0, 0.15, (2, 12)) * (truth != 0)
        fitting = hypotheses.PathFit(
            aperture, Grid(aperture, False), centred, np.arange(-40, 0), readings
        )
        return fitting(starts, np.array([False, True]), 4)

    compiled, twin = both_ways(monkeypatch, fit)
    assert compiled.values == pytest.approx(twin.values, abs=1e-3)
    assert compiled.evidence == pytest.approx(twin.evidence, abs=0.05)
    assert compiled.values[0] == pytest.approx(truth, abs=0.05)


def test_the_bank_of_filters(monkeypatch):
    def run(rng):
        state = np.array([3, -1, 0, 0, 0, 0, 0, 1, 2, 0.0])
        bank = filter_bank.FilterBank(state, np.full(10, 0.02), np.ones(4), np.ones(5, bool))
        judged = []
        for _ in range(10):
            sums = complex_normal(rng, (len(bank.states), 6)) + 9 * np.eye(6)[0]
            judged += bank.correct(sums, rng.uniform(9, 12), 0.05, 1e-4)
            bank.predict(4.0)
        return np.concatenate([judged, bank.weights, bank.mean, bank.variances])

    compiled, twin = both_ways(monkeypatch, run)
    assert compiled == pytest.approx(twin, rel=1e-7, abs=1e-12)
