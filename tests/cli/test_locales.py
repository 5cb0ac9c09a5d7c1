# SPDX-License-Identifier: GPL-3.0-or-later
import contextlib
import io
import os
import shutil
import sys

import pytest
from gnuradio.risce.cli.main import COMMANDS, main

from support import ROOT, run_risce

POWERS = ROOT / "examples" / "data" / "powers.csv"


@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_help_and_results_are_spelt_out(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    for command in COMMANDS:
        with contextlib.suppress(SystemExit):
            main([command, "--help"])
    assert main(["estimate", str(POWERS), "--surface", "opensourceris"]) == 0
    print("θ ≤ 30°", flush=True)
    printed = sys.stdout.buffer.getvalue().decode(encoding)
    assert printed.count("usage: risce") == len(COMMANDS)
    assert {"ascii": " +/- ", "latin-1": " ± "}[encoding] in printed
    assert "theta <= 30" in printed


def test_a_file_name_keeps_its_bytes_in_the_c_locale(tmp_path):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    path = shutil.copy(POWERS, tmp_path / os.fsdecode("Größe.csv".encode()))
    ended = run_risce("estimate", path, env=ascii_only, encoding="utf-8")
    assert ended.returncode == 2 and "Größe.csv: " in ended.stderr
