# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.risce import InputError, load_surface

from support import outside_data


def test_the_board_at_its_default_frequency():
    board = load_surface("OpenSourceRIS")
    assert (board.rows, board.columns) == (16, 16)
    np.testing.assert_allclose(board.pitch_wavelengths, np.array([20, 13]) / 54.212, rtol=1e-4)
    np.testing.assert_allclose(20 * np.log10(np.abs(board.states)), [-5.11, -1.82], atol=0.02)
    np.testing.assert_allclose(np.angle(board.states, deg=True), [-170.1, 9.4], atol=0.15)


def test_states_follow_the_measured_curves():
    curves = np.loadtxt(
        outside_data("measured/opensourceris_reflection.csv"), delimiter=",", skiprows=1
    )
    curves = curves[(curves[:, 0] >= 5.15) & (curves[:, 0] <= 5.875)]
    measured = 10 ** (curves[:, 1:3] / 20) * np.exp(1j * np.radians(curves[:, 3:5]))
    ratio = [load_surface("opensourceris", ghz * 1e9).states for ghz in curves[:, 0]] / measured
    assert len(ratio) == 726
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.03
    assert np.abs(np.angle(ratio, deg=True)).max() < 0.25


@pytest.mark.parametrize("frequency_hz", [5.149e9, 5.876e9, 5.53, 0, float("nan")])
def test_frequencies_outside_the_band_are_refused(frequency_hz):
    with pytest.raises(InputError, match="frequency"):
        load_surface("opensourceris", frequency_hz)
