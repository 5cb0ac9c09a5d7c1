# SPDX-License-Identifier: GPL-3.0-or-later
import re
import subprocess
import sys

from support import ROOT


def run_example(name):
    command = [sys.executable, ROOT / "examples" / name]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_custom_driver_sets_its_surface():
    patterns = re.findall(r"the surface latched ([0-3]{64})\n", run_example("custom_driver.py"))
    assert 1 <= len(patterns) <= 3  # the block may skip to the newest
    assert len(set(patterns[-1])) > 1


def test_every_control_reaches_the_other_program():
    printed = run_example("control_over_zeromq.py")
    assert re.findall(r"frame (\d): 64 coefficients", printed) == ["0", "1", "2"]
