# SPDX-License-Identifier: GPL-3.0-or-later
import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.risce import InputError, Plan, Surface, load_plan, load_surface, save_plan

BOARD = load_surface("opensourceris")
BAND = [5.8e9, 5.15e9, 5.4321e9]


def test_the_band_agrees_with_the_board_at_each_carrier():
    boards = [load_surface("opensourceris", frequency) for frequency in BAND]
    np.testing.assert_allclose(BOARD.states_at(BAND), [board.states for board in boards])
    np.testing.assert_allclose(BOARD.pitches_at(BAND), [b.pitch_wavelengths for b in boards])
    moved = BOARD.at(BAND[0])
    assert (moved.states, moved.frequency_hz) == (boards[0].states, BAND[0])
    assert moved.pitch_wavelengths == pytest.approx(boards[0].pitch_wavelengths)
    np.testing.assert_allclose(moved.states_at(BAND), BOARD.states_at(BAND))


def test_without_a_carrier_the_pitch_holds_in_the_middle_of_the_band():
    np.testing.assert_allclose(Surface().pitches_at([9e9, 9.5e9, 11e9])[:, 0], [0.45, 0.475, 0.55])
    assert Surface().states_at(BAND) is None
    assert Surface(states=(1, -1)).states_at(BAND).tolist() == [[1, -1]] * 3
    assert Surface().at(2e9) == Surface()


def test_other_states_leave_the_curves_behind():
    assert replace(BOARD, states=(1, -1)).states_at(BAND).tolist() == [[1, -1]] * 3
    assert replace(BOARD, rows=4).state_curves == BOARD.state_curves


def test_a_plan_with_the_board_stays_in_version_1(tmp_path):
    save_plan(Plan(surface=BOARD), tmp_path / "plan.json")
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert stored["risce:version"] == 1
    assert list(stored["risce:plan"]["surface"]) == [
        "rows",
        "columns",
        "pitch_wavelengths",
        "states",
    ]
    assert load_plan(tmp_path / "plan.json") == Plan(surface=BOARD)


@pytest.mark.parametrize(
    ("frequencies", "cause"),
    [
        ([5.5e9, 6e9], "6e.09 Hz is outside the band"),
        ([5.5, 5.6], "absolute and in Hz"),
        ([np.nan], "absolute and in Hz"),
        (np.linspace(5.2e9, 5.8e9, 4097), "from 1 to 4096"),
    ],
)
def test_frequencies_that_are_refused(frequencies, cause):
    with pytest.raises(InputError, match=cause):
        BOARD.states_at(frequencies)
