# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers that tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def outside_data(name):
    """Return the path of a ray-traced or measured file, or skip: they are not distributed."""
    folder = os.environ.get("RISCE_DATA")
    if not folder or not Path(folder, name).exists():
        pytest.skip(f"{name} is not distributed with gr-risce: set RISCE_DATA to its data folder")
    return Path(folder, name)


def run_risce(*args, timeout=100, **options):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "gnuradio.risce", *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def json_lines(text):
    """Parse strict JSON Lines."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]
