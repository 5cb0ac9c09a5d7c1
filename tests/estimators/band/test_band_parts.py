# SPDX-License-Identifier: GPL-3.0-or-later
"""The delay search, the alignment of packets and the best pattern, each by itself."""

from itertools import product

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.estimators.surface.band.band_channel import BandChannel, best_band_pattern
from gnuradio.risce.estimators.surface.band.delays import DelayGrid
from gnuradio.risce.estimators.surface.band.packets import alignment, mutual_alignment
from hypothesis import given
from hypothesis import strategies as st

from band_scenes import BOARD, as_packets, room_scene, subcarriers


@given(st.integers(8, 300), st.booleans(), st.floats(0, 0.8), st.integers(0, 99))
def test_a_delay_is_found_off_the_grid(count, even, share, seed):
    hz = subcarriers(count)
    if not even:
        hz = np.sort(np.random.default_rng(seed).uniform(hz[0], hz[-1], count))
    grid, delay = DelayGrid(hz), share * count / 160e6 / (1 if even else 2)
    assert (grid.period is not None) == even
    spectra = np.exp(-2j * np.pi * hz * delay)[None]
    found = grid.refined(spectra, grid.strongest(spectra))
    assert found == pytest.approx([delay], abs=1e-3 * grid.resolution)


def test_alignment_undoes_each_packets_phase_and_timing():
    scene, rng = room_scene(0), np.random.default_rng(0)
    sweeps, grid = np.tile(scene.static, (5, 1)), DelayGrid(scene.hz)
    packets = as_packets(sweeps, scene.hz, rng, timing=150e-9)
    np.testing.assert_allclose(packets * alignment(packets, scene.static, grid), sweeps, 1e-4)
    alike = packets * mutual_alignment(packets, grid)
    np.testing.assert_allclose(alike, np.tile(alike[0], (5, 1)), 1e-3)


def test_the_best_pattern_is_near_that_of_an_exhaustive_search():
    surface = risce.Surface(3, 4, (0.5, 0.5), BOARD.states, BOARD.frequency_hz, BOARD.state_curves)
    every, losses = np.array(list(product((0, 1), repeat=12))), []
    for seed in range(8):
        scene = room_scene(seed, surface, subcarriers(16))
        channel = BandChannel(
            scene.hz, scene.cascade, scene.static, surface, surface.states_at(scene.hz)
        )
        losses.append(
            10 * np.log10(scene.power(every).max() / scene.power(best_band_pattern(channel)[1]))
        )
    assert np.median(losses) < 1e-9
    assert max(losses) < 0.3
