# SPDX-License-Identifier: GPL-3.0-or-later
import math

import pytest
from gnuradio.risce.model.simulated_meter import METERS, Habits, SimulatedMeter

SILENT = -math.inf


@pytest.mark.parametrize(
    ("habits", "reports"),
    [
        (METERS["ideal"], [-40.2, -60, -47.7]),
        (METERS["rounded"], [-40, -60, -48]),
        (METERS["dead-zone"], [-40, SILENT, -48]),
        (METERS["saturating"], [-46, -60, -48]),
        (METERS["very-late"], [-60, -60, -40]),
        (METERS["spanning"], [-48, -52, -53]),
        (METERS["averaging"], [-50, -55, -51]),
        (Habits(span=0.5, averages_power=True), [-43, -43, -50]),
    ],
)
def test_each_habit_changes_the_reports(habits, reports):
    meter = SimulatedMeter(habits.below(-40), start_db=-60)
    assert [meter(level) for level in (-40.2, -60, -47.7)] == reports
