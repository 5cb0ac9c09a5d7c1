# SPDX-License-Identifier: GPL-3.0-or-later
"""What risce estimate says of a user's log, in that log's own terms."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.simulated_meter import Habits, SimulatedMeter

from array_files import save_npz
from support import ROOT, json_lines

BOARD = ("--surface", "opensourceris")
POWERS = ROOT / "examples" / "data" / "powers.csv"
ROWS = [row.split(",") for row in POWERS.read_text().splitlines()[1:]]
METHODS = """
import numpy as np
from gnuradio import risce

class Bare:
    def __init__(self, omega, x, w, surface):
        self.omega = omega
    def __call__(self, y):
        return risce.Result(valid=True, control=self.omega[0])

class Doubtful(Bare):
    def __call__(self, y):
        size = np.abs(y).ravel()
        return risce.Result(
            valid=False, reason="no model fits", warnings=["It drifts."],
            outliers=[int(size.argmin())], best_tried=int(size.argmax()),
        )
"""


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


@pytest.fixture
def log(tmp_path):
    """Samples out of time order: the strongest is in row 3, and the weakest in row 5."""
    (tmp_path / "own.py").write_text(METHODS)
    rows = zip([3, 2, 0, 1], [row[0] for row in ROWS], [2, 9, 3, 1], [0, 1, 1, 0], strict=False)
    return write(tmp_path / "log.csv", "time,pattern,re,im", rows)


def test_an_invalid_frame_offers_the_best_row(risce_ok, log):
    command = ("estimate", log, *BOARD, "--method", f"{log.parent}/own.py:Doubtful")
    [record] = json_lines(risce_ok(*command, "--json"))
    assert (record["best_tried"], record["outliers"]) == (1, [3])
    assert record["best_tried_pattern"] == f"!{ROWS[1][0]}"
    printed = risce_ok(*command, "--plot", log.parent / "fit.svg")
    assert ROWS[1][0] in printed and "Leave the surface" not in printed
    for text in (printed, (log.parent / "fit.svg").read_text()):
        assert all(words in text for words in ("It drifts.", "row 3 of the", "row 5 of the"))


def test_a_result_of_only_a_control(risce_ok, log):
    method = ("--method", f"{log.parent}/own.py:Bare")
    printed = risce_ok("estimate", log, *BOARD, *method, "--plot", log.parent / "fit.svg")
    assert ROWS[2][0] in printed and "confirmed" in printed  # the first in time
    picture = (log.parent / "fit.svg").read_text()
    assert "Pattern" in picture and "invalid" not in picture


def test_a_numbered_log_of_two_positions_without_a_header(risce_ok, risce_refuses, tmp_path):
    [expected] = json_lines(risce_ok("estimate", POWERS, *BOARD, "--json"))
    rows = [(at, k, row[1]) for k, row in enumerate(ROWS, 1) for at in ("door", "desk")]
    command = ("estimate", write(tmp_path / "log", "", rows), *BOARD)
    assert "--columns" in risce_refuses(*command)
    command += ("--columns", "place,pattern,Power")
    assert "--codebook" in risce_refuses(*command)
    command += ("--codebook", POWERS)
    assert "--group-by place" in risce_ok(*command)
    command += ("--group-by", "place")
    records = json_lines(risce_ok(*command, "--json"))
    assert [record.pop("group") for record in records] == [{"place": "door"}, {"place": "desk"}]
    assert records == [expected, expected | {"frame": 1}]
    assert " desk " in risce_ok(*command)


def test_one_frequency_of_a_sweep_is_the_narrowband_result_there(risce_ok, risce_refuses, tmp_path):
    surface = risce.load_surface("opensourceris", 5.7e9)
    plan = risce.Plan(surface=surface, blocks=24, n_bs=1, n_ms=1)
    y = plan.omega @ surface.response(0.4, 0.1) + np.random.default_rng(0).normal(size=24)
    path = save_npz(tmp_path, y=np.c_[0 * y, y], states=plan.states, subcarriers_hz=[5.4e9, 5.7e9])
    [record] = json_lines(risce_ok("estimate", path, *BOARD, "--use-band", 5.6e9, 6e9, "--json"))
    assert record["sin_diff"] == pytest.approx(risce.Estimator.for_plan(plan)(y).sin_diff)
    assert "no frequency lies" in risce_refuses("estimate", path, *BOARD, "--serve-band", 1e9, 2e9)
    assert "in Hz" in risce_refuses("estimate", path, *BOARD, "--use-band", 5.4, 5.7)


def test_the_first_column_may_be_skipped(risce_ok, tmp_path):
    path = write(tmp_path / "log", "", [(7 * k % 5, *row) for k, row in enumerate(ROWS)])
    printed = risce_ok("estimate", path, *BOARD, "--columns", "-,pattern,power_dbm", "--json")
    assert json_lines(printed) == json_lines(risce_ok("estimate", POWERS, *BOARD, "--json"))


def test_a_sweep_needs_a_table_and_the_band_of_the_surface(risce_refuses, tmp_path):
    sweep = tmp_path / "wide.s1p"
    sweep.write_text("# GHz RI\n1 1 0\n5.5 1 0")
    assert "a table with the columns pattern and file" in risce_refuses("estimate", sweep, *BOARD)
    path = write(tmp_path / "log", "pattern,file", [(row[0], sweep.name) for row in ROWS])
    assert "give --use-band 5.15e+09 5.875e+09" in risce_refuses("estimate", path, *BOARD)


def test_the_log_of_a_late_meter_with_silences(risce_ok, tmp_path):
    """Every way to write it gives what the estimator makes of the readings themselves."""
    surface = risce.load_surface("opensourceris")
    states = risce.Plan(surface=surface, blocks=64, n_bs=1, n_ms=1).states
    levels = 20 * np.log10(abs(surface.reflections(states) @ surface.response(0.4, 0.1) + 30))
    meter = SimulatedMeter(Habits(floor_db=np.quantile(levels, 0.2), late=1), levels[0])
    decibels = np.array([meter(level) for level in levels])
    decibels[[5, 40]] = np.nan
    expected = risce.Estimator(states=states, surface=surface)(power_db=decibels)
    assert expected.valid and abs(expected.sin_diff) == pytest.approx(0.4, abs=0.02)
    assert "Nothing is heard" in str(expected.meter) and "late" in str(expected.meter)

    patterns = ["s" + "".join(map(str, row)) for row in states]
    in_db = [str(value).replace("inf", "Inf").replace("nan", "") for value in decibels]
    linear = [str(10 ** (value / 10)).replace("nan", "NaN") for value in decibels]
    paths = [
        write(tmp_path / "db.csv", "pattern,power_dbm", zip(patterns, in_db, strict=True)),
        write(tmp_path / "linear.csv", "pattern,power", zip(patterns, linear, strict=True)),
        save_npz(tmp_path, states=states, power=decibels),
    ]
    for path in paths:
        [record] = json_lines(risce_ok("estimate", path, *BOARD, "--json"))
        assert (record["meter"], record["outliers"]) == (expected.meter, expected.outliers)
        assert record["sin_diff"] == pytest.approx(expected.sin_diff)
    printed = " ".join(risce_ok("estimate", paths[0], *BOARD).split())
    assert all(f"meter {finding}" in printed for finding in expected.meter)
