# SPDX-License-Identifier: GPL-3.0-or-later
"""What a release offered must keep working. If a test here fails, mend the code, not the test."""

import json
import runpy
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.estimator import METHODS

import public_interface
from support import ROOT, json_lines
from workshop import Workshop

# A release's folder leaves out the examples that an earlier one holds unchanged.
FIRST, SECOND = RELEASES = [ROOT / "tests" / "release" / name for name in ("0.1.0", "0.2.0")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(public_interface.describe()))


def still_takes(released, now):
    """Whether every call that fitted the released arguments fits these, with the same meaning."""
    by_name = {argument[0]: (place, *argument[1:]) for place, argument in enumerate(now)}
    for place, (name, kind, default) in enumerate(released):
        if name not in by_name:
            return False
        new_place, new_kind, new_default = by_name.pop(name)
        if kind == "POSITIONAL_OR_KEYWORD" and (new_place, new_kind) != (place, kind):
            return False
        # A default may give way to None, which stands for it unless a new argument is given.
        if default != "required" and new_default not in (default, "None"):
            return False
    return all(
        default != "required" or kind.startswith("VAR") for _, kind, default in by_name.values()
    )


def test_the_comparison_of_arguments_can_fail():
    old = [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert still_takes(old, [*old, ["c", "KEYWORD_ONLY", "2"]])
    assert not still_takes(old, old[::-1])
    assert not still_takes(old, old[:1])
    assert not still_takes(old, [old[0], ["b", "POSITIONAL_OR_KEYWORD", "2"]])
    assert not still_takes(old, [*old, ["c", "KEYWORD_ONLY", "required"]])


@each_release
def test_names_and_arguments(today, release):
    broken = [
        name
        for name, arguments in stored(release, "interface")["python"].items()
        if name not in today["python"]
        or not still_takes(arguments or [], today["python"][name] or [])
    ]
    assert broken == []


@each_release
@pytest.mark.parametrize("part", ["flags", "grc"])
def test_flags_and_grc_parameters(today, part, release):
    offered = stored(release, "interface")[part]
    assert {name: today[part].get(name, "gone") for name in offered} == offered


@each_release
def test_the_keys_of_a_report(release, risce_ok, monkeypatch):
    monkeypatch.chdir(ROOT)
    for command, keys in stored(release, "keys").items():
        report = json_lines(risce_ok(*command.split(), "--json"))[0]
        assert {key: type(report.get(key, ...)).__name__ for key in keys} == keys, command


def test_a_stored_plan_and_calibration():
    gains = risce.load_calibration(FIRST / "calibration.json")
    plan = risce.load_plan(FIRST / "plan.json")
    assert gains == (1, 0.5j)
    assert plan == risce.Plan(
        blocks=5,
        surface=risce.Surface(2, 3, (0.5, 0.4), (1, -1j)),
        n_bs=1,
        n_ms=2,
        digital=True,
        seed=7,
        waveform=risce.Waveform(spreading=4, calibration=gains),
    )
    np.testing.assert_array_equal(plan.states, np.loadtxt(FIRST / "plan_states.txt"))
    assert (risce.Plan().blocks, risce.Plan().surface) == (16, risce.Surface())


def test_a_stored_plan_with_patterns():
    states = [[0, 1, 1, 0, 1, 0], [1, 1, 0, 0, 0, 1], [0, 0, 1, 1, 1, 1]]
    surface = risce.Surface(2, 3, (0.5, 0.4), (1, -1j))
    expected = risce.Plan(states=states, surface=surface, n_bs=1, n_ms=1, user_data=True)
    assert risce.load_plan(SECOND / "plan.json") == expected


def test_a_stored_adaptive_run(risce_ok):
    """The release recorded it on the emulated bench. Its samples were then rounded to 8 bits."""
    (report,) = json_lines(risce_ok("estimate", SECOND / "adaptive.sigmf-meta", "--json"))
    assert (report["confirmed"], report["best_tried"]) == (True, 15)
    assert report["pattern"] == (
        "!0xA555B55AD5AA56AA5AAA4AA56AD5AB55AD55A555B55A952AD4AA56AA52AA5AAB"
    )


def test_the_example_driver():
    script = [sys.executable, SECOND / "custom_driver.py"]
    ended = subprocess.run(script, capture_output=True, text=True, timeout=100)
    assert ended.returncode == 0, ended


def test_the_example_estimator_as_a_file(risce_ok):
    method = f"{SECOND / 'own_estimator.py'}:Correlation"
    demo = ("demo", "--surface", "opensourceris", "--antennas", 1, 1, "--frames", 1, "--json")
    assert json_lines(risce_ok(*demo, "--method", method))[0]["valid"]


def test_the_example_script():
    script = [sys.executable, FIRST / "closed_loop.py"]
    ended = subprocess.run(script, capture_output=True, text=True, timeout=100)
    assert (ended.returncode, ended.stdout.count("dB measured")) == (0, 5), ended


def test_the_manuals_own_estimator():
    try:
        runpy.run_path(str(FIRST / "own_estimator.py"))
    finally:
        assert METHODS.pop("near-broadside")


def test_the_example_flowgraphs(tmp_path):
    workshop, flowgraphs = Workshop(tmp_path), []
    for release in RELEASES:  # some have the same name in both, so each gets its release's number
        for path in release.glob("*.grc"):
            name = f"{path.stem}_{release.name[2]}"
            flowgraphs.append(tmp_path / f"{name}.grc")
            flowgraphs[-1].write_text(
                path.read_text().replace(f"id: risce_{path.stem}\n", f"id: risce_{name}\n", 1)
            )
    compiled = workshop.grcc(*flowgraphs)
    assert [path.stem for path in flowgraphs if not workshop.program(path.stem).exists()] == []
    for program, output in (
        ("closed_loop_1", "frame 4:"),
        ("user_data_2", "by way of the surface"),
    ):
        ended = workshop.call(sys.executable, workshop.program(program))
        assert (compiled.returncode, ended.returncode) == (0, 0) and output in ended.stdout, ended
