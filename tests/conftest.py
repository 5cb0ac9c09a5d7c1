# SPDX-License-Identifier: GPL-3.0-or-later
import os

# Before NumPy loads: the tests already run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from gnuradio.risce.cli.main import main
from hypothesis import settings

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def risce_ok(capsys):
    """Run the command in this process, expect success, and return what it printed."""

    def run(*args):
        status = main([str(arg) for arg in args])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return printed.out

    return run


@pytest.fixture
def risce_refuses(capsys):
    """Run the command in this process, expect one line and status 2, and return the line."""

    def run(*args):
        status = main([str(arg) for arg in args])
        printed = capsys.readouterr()
        assert (status, printed.out, printed.err.count("\n")) == (2, "", 1), printed
        return printed.err

    return run
