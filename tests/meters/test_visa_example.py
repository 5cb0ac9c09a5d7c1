# SPDX-License-Identifier: GPL-3.0-or-later
"""The analyser example, against pyvisa-sim alone: no other back end is ever opened."""

import runpy
import sys

import numpy as np
import pytest
from gnuradio import risce

from sounder_scenes import BOARD, best_power
from support import ROOT


@pytest.fixture
def example(simulator, monkeypatch):
    """Return the example's names, and a function that runs it."""
    names = runpy.run_path(str(ROOT / "examples/visa_analyser.py"))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["visa_analyser.py", *arguments])
        names["main"]()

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


def test_there_is_no_default_instrument(example, capsys):
    with pytest.raises(SystemExit):
        example[1]("spectrum")
    assert "--instrument" in capsys.readouterr().err
