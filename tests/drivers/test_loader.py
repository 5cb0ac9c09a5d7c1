# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import risce

ONE_BIT = risce.Surface(1, 4, states=(1, -1))
DRIVERS = """
from pathlib import Path
from gnuradio import risce

class Log(risce.SurfaceDriver):
    def set_pattern(self, states):
        Path(self.argument).write_text(str(states.tolist()))
        self.retries += 1

class Broken(risce.SurfaceDriver):
    def __init__(self, surface):
        pass
    def set_pattern(self, states):
        raise OSError("no\\ncarrier")
    def verify(self):
        raise risce.PassingFault("blinked")

class Empty(risce.SurfaceDriver):
    pass
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "my drivers.py").write_text(DRIVERS)
    (tmp_path / "typo.py").write_text("def (")
    return tmp_path / "my drivers.py"


def test_a_driver_gets_its_argument_and_states_or_coefficients(file):
    log = file.with_name("a.py:b")
    with risce.open_driver(f"{file}:Log:{log}", ONE_BIT) as driver:
        driver.set_pattern([[0.0, 1.0], [1.0, 0.0]])
        driver.verify()
    assert (log.read_text(), driver.retries) == ("[0, 1, 1, 0]", 1)
    risce.open_driver(f"{file}:Log:{log}", risce.Surface(1, 2)).set_pattern([1, 1j])
    assert log.read_text() == "[(1+0j), 1j]"


@pytest.mark.parametrize(
    ("surface", "pattern"),
    [(ONE_BIT, [0, 1]), (ONE_BIT, [0, 1, 2, 0]), (risce.Surface(1, 2), [1, np.nan])],
)
def test_a_bad_pattern_never_reaches_the_driver(file, surface, pattern):
    log = file.with_name("log")
    with pytest.raises(risce.InputError):
        risce.open_driver(f"{file}:Log:{log}", surface).set_pattern(pattern)
    assert not log.exists()


def test_a_drivers_own_errors_become_one_line(file):
    driver = risce.open_driver(f"{file}:Broken", ONE_BIT)
    with pytest.raises(risce.BenchError, match="Broken failed: OSError: no carrier"):
        driver.set_pattern([0] * 4)
    with pytest.raises(risce.PassingFault, match="blinked"):
        driver.verify()


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (" ", "name the surface's serial port"),
        ("{file}", "name the driver's class"),
        ("{folder}/absent.py:Log", "does not exist"),
        ("{folder}/typo.py:Log", "SyntaxError"),
        ("{file}:Path", "no subclass"),
        ("{file}:Empty", "must define set_pattern"),
        ("{file}:Broken:extra", "does not fit Broken"),
    ],
)
def test_refusals(file, spec, cause):
    with pytest.raises(risce.InputError, match=cause):
        risce.open_driver(spec.format(file=file, folder=file.parent), ONE_BIT)
