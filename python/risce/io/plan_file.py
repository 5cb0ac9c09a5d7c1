# SPDX-License-Identifier: GPL-3.0-or-later
"""Plans in files."""

import os

from ..model.plan import Plan
from .config.json_file import read_json, write_json
from .config.plan_json import plan_from_json, plan_to_json
from .sigmf.sigmf_files import SigmfFiles, is_sigmf
from .text import located


def save_plan(plan: Plan, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a plan as JSON, to keep beside a raw recording."""
    write_json(path, plan_to_json(plan), overwrite)


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Return the plan of a SigMF recording, or of a file from ``save_plan``."""
    with located(path):
        return plan_from_json(
            SigmfFiles(path).metadata["global"] if is_sigmf(path) else read_json(path)
        )
