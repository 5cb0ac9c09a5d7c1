# SPDX-License-Identifier: GPL-3.0-or-later
"""Plans and recordings with a codebook or user data. The stored files must open for ever."""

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
