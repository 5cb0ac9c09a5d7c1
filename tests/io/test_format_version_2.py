# SPDX-License-Identifier: GPL-3.0-or-later
"""Files with a codebook, user data or adaptive frames. The stored ones must open for ever."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, risce

from replaying import assert_same_reports, through_the_blocks
from support import ROOT, json_lines

DATA = ROOT / "tests" / "data"
RECORDING = DATA / "codebook.sigmf-meta"
BOARD = risce.Surface(2, 4, states=(1, -1))
STATES = [[int(bit) for bit in f"{37 * k % 256:08b}"] for k in range(1, 21)]


def test_a_stored_plan():
    omega = [[1, 1j, -1], [0.5, -1j, 0.6 + 0.8j]]
    assert risce.load_plan(DATA / "codebook_plan.json") == risce.Plan(omega=omega, n_bs=1, n_ms=1)


def test_a_stored_recording_gives_its_patterns_and_its_result(risce_ok):
    assert risce.load_plan(RECORDING).states.tolist() == STATES
    (result,) = json_lines(risce_ok("estimate", RECORDING, "--json"))
    sines = (result["sin_diff"], result["sin_diff_vertical"])
    assert sines == pytest.approx((0.2724, 0.4465), abs=0.01)  # the true ones
    assert result["states"] in ([0, 0, 0, 1, 0, 1, 1, 1], [1, 1, 1, 0, 1, 0, 0, 0])  # the best two
    assert result["bits"] == 0
    assert_same_reports(through_the_blocks(RECORDING), [result])


def test_a_stored_recording_gives_the_users_samples():
    plan, graph, sink = risce.load_plan(RECORDING), gr.top_block(), blocks.vector_sink_c()
    graph.connect(risce.replay_source(plan, RECORDING), risce.receiver(plan), sink)
    risce.run(graph, timeout=60)
    np.testing.assert_allclose(sink.data(), np.arange(21) / 20, atol=0.03)


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({}, 1),
        ({"user_data": True}, 2),
        ({"states": STATES, "surface": BOARD}, 2),
        ({"omega": risce.Plan(seed=3).omega}, 2),
    ],
)
def test_a_plan_comes_back_exactly_from_the_oldest_version_that_holds_it(
    settings, version, tmp_path
):
    plan, path = risce.Plan(**settings), tmp_path / "plan.json"
    risce.save_plan(plan, path)
    assert json.loads(path.read_text())["risce:version"] == version
    assert risce.load_plan(path) == plan != replace(plan, seed=1)
    np.testing.assert_array_equal(risce.load_plan(path).omega, plan.omega)


@pytest.mark.parametrize(
    "codebook",
    [
        {"omega": ["1 0 1 0 1 0", "1 0"]},
        {"omega": ["1 0 1 0 1", "1 0 1 0 1"]},
        {"omega": ["1 0 1 0 1 0", "1 0 1 0 nan 0"]},
        {"omega": ["1 0 1 0 1 0"]},
        {"states": ["0 1 0", "1 0 1"]},
        {"phases": ["0 1 0", "1 0 1"]},
        {"omega": [1, 2]},
        "omega",
    ],
)
def test_a_damaged_codebook_is_refused(codebook, tmp_path):
    content = json.loads((DATA / "codebook_plan.json").read_text())
    content["risce:plan"]["codebook"] = codebook
    (path := tmp_path / "plan.json").write_text(json.dumps(content))
    with pytest.raises(risce.InputError, match="damaged"):
        risce.load_plan(path)


def test_a_run_with_a_codebook_replays_without_the_codebooks_file(risce_ok, tmp_path):
    np.savez(file := tmp_path / "mine.npz", omega=risce.Plan(seed=3).omega[:12, :10])
    demo = ("demo", "--antennas", 1, 1, "--snr-db", 30, "--frames", 2, "--json")
    live = json_lines(risce_ok(*demo, "--codebook", file, "--record", tmp_path / "run"))
    file.unlink()
    assert [(report["valid"], report["soundings"]) for report in live] == [(True, 12)] * 2
    replayed = json_lines(risce_ok("estimate", tmp_path / "run.sigmf-meta", "--json"))
    assert_same_reports(replayed, live)


TRACKED = DATA / "tracked.sigmf-meta"


def test_a_stored_tracking_run_replays_with_no_sounder(risce_ok, monkeypatch, tmp_path):
    monkeypatch.delattr(risce.Sounder, "ask")
    reports = json_lines(risce_ok("estimate", TRACKED, "--json", "--plot", tmp_path / "fit.png"))
    assert [(r["confirmed"], r["soundings"]) for r in reports] == [(True, 14), (True, 2), (True, 2)]
    assert {report["pattern"] for report in reports} == {"!0x64CC"}
    assert reports[0]["carrier_offset_hz"] == pytest.approx(50, abs=1)  # from the samples
    assert reports[0]["measured_snr_db"] == pytest.approx(reports[0]["snr_db"], abs=5)
    assert_same_reports(through_the_blocks(TRACKED), reports)
    again = json_lines(risce_ok("estimate", TRACKED, "--json", "--method", "omp"))[0]
    assert (again["method"], again["sin_diff"]) == ("omp", pytest.approx(0.543, abs=0.15))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("patterns", []),
        ("patterns", ["0 1"] * 14),
        ("patterns", ["2 " * 16] * 14),
        ("patterns", ["0 " * 16] * 13),
        ("patterns", 7),
        ("tried", None),
        ("trial_fault", 1),
        ("result", None),
        ("result", {"valid": True, "method": "sounder"}),
        ("result", {"valid": False, "method": "sounder", "best_tried": 14}),
        ("result", {"valid": False, "method": "sounder", "snr_db": "high"}),
    ],
)
def test_a_damaged_adaptive_frame_is_refused(key, value, tmp_path, risce_refuses):
    content = json.loads(TRACKED.read_text())
    content["annotations"][0][f"risce:{key}"] = value
    (tmp_path / "run.sigmf-meta").write_text(json.dumps(content))
    (tmp_path / "run.sigmf-data").symlink_to(TRACKED.with_suffix(".sigmf-data"))
    assert "annotation 0" in risce_refuses("estimate", tmp_path / "run.sigmf-meta")
