# SPDX-License-Identifier: GPL-3.0-or-later
"""The analyser example, against pyvisa-sim alone: no other backend is ever opened."""

import runpy
import sys

import numpy as np
import pytest
from gnuradio import risce

from sounder_scenes import BOARD, best_power
from support import ROOT

pyvisa = pytest.importorskip("pyvisa")
pytest.importorskip("pyvisa_sim")


@pytest.fixture
def example(monkeypatch):
    """Return the example's names, and a function that runs it."""
    names, real = runpy.run_path(str(ROOT / "examples/visa_analyser.py")), pyvisa.ResourceManager

    def only_simulated(backend=""):
        assert backend.endswith("@sim")
        return real(backend)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["visa_analyser.py", *arguments])
        names["main"]()

    monkeypatch.setattr(pyvisa, "ResourceManager", only_simulated)
    return names, run


@pytest.mark.parametrize("kind", ["spectrum", "network"])
def test_it_leaves_a_good_pattern_on_the_surface(example, kind, monkeypatch, capsys):
    (names, run), applied = example, []
    set_pattern = names["SimulatedSurface"].set_pattern

    def noting(driver, states):
        applied.append(states)
        if len(applied) == 3:
            raise risce.PassingFault("the pattern did not latch")
        set_pattern(driver, states)

    monkeypatch.setattr(names["SimulatedSurface"], "set_pattern", noting)
    run(kind, "--simulate")
    cascade, static = risce.Room(BOARD).response()
    power = abs(static + cascade @ BOARD.reflections(applied[-1])) ** 2
    assert 10 * np.log10(best_power(BOARD, cascade, static) / power) < 1
    assert "Confirmed after" in capsys.readouterr().out


def test_a_command_that_the_analyser_refuses_is_reported(example):
    names, run = example
    names["SET_UP"]["spectrum"].append("NO:SUCH:COMMAND")
    with pytest.raises(SystemExit, match="Undefined header"):
        run("spectrum", "--simulate")


def test_there_is_no_default_instrument(example, capsys):
    with pytest.raises(SystemExit):
        example[1]("spectrum")
    assert "--instrument" in capsys.readouterr().err
