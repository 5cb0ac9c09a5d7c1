# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the block descriptions and the examples that came with this copy of the package."""

import sys
from pathlib import Path

from ..errors import BenchError

PACKAGE = Path(__file__).resolve().parents[1]

Files = dict[str, bytes]
"""Contents, by path relative to some folder."""


def blocks_folder() -> Path:
    return _folders()[0]


def blocks() -> Files:
    return {path.name: path.read_bytes() for path in sorted(blocks_folder().glob("risce*.yml"))}


def examples() -> Files:
    folder = _folders()[1]
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in sorted(folder.rglob("[!.]*"))
        if path.is_file() and path.parent.name != "__pycache__"
    }


def _folders() -> tuple[Path, Path]:
    checkout = PACKAGE.parents[1]
    candidates = [(checkout / "grc", checkout / "examples")]
    # pip and CMake both use PREFIX/share. The command is in PREFIX/bin, wherever the package is.
    for prefix in [*PACKAGE.parents, Path(sys.argv[0]).resolve().parent.parent]:
        share = prefix / "share/gnuradio"
        candidates.append((share / "grc/blocks", share / "examples/risce"))
    for descriptions, flowgraphs in candidates:
        if (descriptions / "risce_plan.block.yml").is_file():
            return descriptions, flowgraphs
    raise BenchError(f"the GRC blocks that belong to {PACKAGE} are gone: install gr-risce again")
