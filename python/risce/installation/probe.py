# SPDX-License-Identifier: GPL-3.0-or-later
"""Asks an interpreter a question in a process of its own, where even a crash is an answer."""

import json
import subprocess
from collections.abc import Sequence
from typing import Any

_PATIENCE_SECONDS = 60


class ProbeError(Exception):
    """The interpreter gave no answer. The message is the last line that it wrote."""


def output(command: Sequence[str]) -> str:
    try:
        # From the root, so that no file of the user's is imported in place of a module.
        done = subprocess.run(
            command, capture_output=True, errors="replace", timeout=_PATIENCE_SECONDS, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ProbeError(str(error)) from error
    if done.returncode:
        last = done.stderr.strip().rpartition("\n")[2]
        raise ProbeError(last or f"it ended with status {done.returncode}")
    return done.stdout


def ask(python: Sequence[str], code: str) -> Any:
    """Run ``code``, and return the value that it gives to ``answer``."""
    printed = output([*python, "-c", f"{code}\nimport json; print(); print(json.dumps(answer))"])
    return json.loads(printed.splitlines()[-1])
