# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import os

# Before NumPy loads: the tests already run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from gnuradio.risce.cli.main import main
from hypothesis import settings

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# These files and folders start first, so that no worker is left alone with a long one at the end.
LONGEST = [
    "tests/grc/test_flowgraphs.py",
    "tests/flowgraphs/test_soapy.py",
    "tests/flowgraphs/test_testbed.py",
    "tests/sounder/",
    "tests/cli/test_sweep.py",
    "tests/test_docs.py",
    "tests/estimators/",
    "tests/radio/",
    "tests/release/",
    "tests/cli/",
    "tests/blocks/",
    "tests/io/",
]


def pytest_collection_modifyitems(items):
    def place(item):
        places = (k for k, start in enumerate(LONGEST) if item.nodeid.startswith(start))
        return next(places, len(LONGEST))

    items.sort(key=place)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # or each later collection would search all the modules that the tests import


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
