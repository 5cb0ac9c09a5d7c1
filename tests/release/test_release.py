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
from workshop import Workshop, frame_lines

RELEASE = ROOT / "tests" / "release" / "0.1.0"
OFFERED = json.loads((RELEASE / "interface.json").read_text())
KEYS = json.loads((RELEASE / "keys.json").read_text())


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


def test_names_and_arguments(today):
    broken = [
        name
        for name, arguments in OFFERED["python"].items()
        if name not in today["python"]
        or not still_takes(arguments or [], today["python"][name] or [])
    ]
    assert broken == []


@pytest.mark.parametrize("part", ["flags", "grc"])
def test_flags_and_grc_parameters(today, part):
    assert {name: today[part].get(name, "gone") for name in OFFERED[part]} == OFFERED[part]


@pytest.mark.parametrize("command", KEYS)
def test_the_keys_of_a_report(command, risce_ok, monkeypatch):
    monkeypatch.chdir(ROOT)
    report = json_lines(risce_ok(*command.split(), "--json"))[0]
    assert {key: type(report.get(key, ...)).__name__ for key in KEYS[command]} == KEYS[command]


def test_a_stored_plan_and_calibration():
    gains = risce.load_calibration(RELEASE / "calibration.json")
    plan = risce.load_plan(RELEASE / "plan.json")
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
    np.testing.assert_array_equal(plan.states, np.loadtxt(RELEASE / "plan_states.txt"))
    assert (risce.Plan().blocks, risce.Plan().surface) == (16, risce.Surface())


def test_the_example_script():
    script = [sys.executable, RELEASE / "closed_loop.py"]
    ended = subprocess.run(script, capture_output=True, text=True, timeout=100)
    assert (ended.returncode, ended.stdout.count("dB measured")) == (0, 5), ended


def test_the_manuals_own_estimator():
    try:
        runpy.run_path(str(RELEASE / "own_estimator.py"))
    finally:
        assert METHODS.pop("near-broadside")


def test_the_example_flowgraphs(tmp_path):
    workshop, flowgraphs = Workshop(tmp_path), sorted(RELEASE.glob("*.grc"))
    compiled = workshop.grcc(*flowgraphs)
    assert [path.stem for path in flowgraphs if not workshop.program(path.stem).exists()] == []
    ended = workshop.call(sys.executable, workshop.program("closed_loop"))
    assert (compiled.returncode, ended.returncode, len(frame_lines(ended))) == (0, 0, 5), ended
