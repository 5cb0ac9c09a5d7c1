# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.risce.evaluation.link_over_time import LinkOverTime

from support import json_lines


def test_a_moving_link_is_kept_up_and_a_seed_repeats_it(risce_ok, tmp_path):
    arguments = ("demo", "--track", "--speed", 0.5, "--seed", 4)
    rows = json_lines(risce_ok(*arguments, "--duration", 2.2, "--json"))
    assert [(row["frame"], row["time"]) for row in rows] == list(enumerate([0.5, 1, 1.5, 2, 2.2]))
    assert rows[-1]["valid"] and len(rows[-1]["pattern"]) == 67 and rows[-1]["loss_db"] < 3
    assert abs(rows[-1]["sin_diff"] - rows[1]["sin_diff"]) > 0.05
    shares = [10 ** (-row["loss_db"] / 10) for row in rows]
    mean = np.average(shares, weights=[50, 50, 50, 50, 20])
    assert rows[-1]["mean_loss_db"] == pytest.approx(-10 * np.log10(mean))

    printed = risce_ok(*arguments, "--frames", 2, "--plot", tmp_path / "a.png")
    assert f"Over 100 soundings the link lost {rows[1]['mean_loss_db']:.1f} dB" in printed
    assert "It was acquired in" in printed and (tmp_path / "a.png").exists()


def test_a_link_below_the_noise_is_said_to_be_missing(risce_ok):
    assert "never acquired" in risce_ok("demo", "--track", "--snr-db", -60, "--duration", 0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--speed 0", "--speed needs --track"),
        ("--track --blocks 8", "--blocks cannot be used with --track"),
        ("--track --antennas 2 2", "--antennas cannot"),
        ("--track --speed nan", "speed"),
        ("--track --duration 0", "--duration must be from"),
        ("--track --frames -1", "--frames must be from"),
    ],
)
def test_mistakes_are_named(risce_refuses, arguments, cause):
    assert cause in risce_refuses("demo", *arguments.split())


def test_the_loss_is_that_of_the_mean_power_and_counts_the_search():
    link = LinkOverTime()
    for loss_db, tracking in ((10, False), (0, True), (10, False), (0, True)):
        link.add(loss_db, 20 - loss_db, tracking)
    assert (link.acquired_after, link.outages) == (2, 1)
    assert link.mean_loss_db == link.loss_since_acquired_db == pytest.approx(2.596, abs=1e-3)
    assert link.all_off_loss_db == pytest.approx(20)
