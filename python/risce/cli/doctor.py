# SPDX-License-Identifier: GPL-3.0-or-later
"""risce doctor: what is wrong with the installation. It runs without NumPy and GNU Radio."""

import argparse

from .. import __version__
from ..installation import checks, shipped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if something is broken; advice alone leaves it at 0."


def run(args: argparse.Namespace) -> int:
    print(f"gr-risce {__version__}, in {shipped.PACKAGE}")
    broken = 0
    for finding in checks.examine():
        broken += finding.state == "broken"
        print(f"{finding.state:8}{finding.subject}: {finding.text}", flush=True)
        for line in (finding.mend or "").splitlines():
            print(f"{'':8}mend: {line}")
    print(f"{broken} to mend." if broken else "Nothing is broken.")
    return 1 if broken else 0
