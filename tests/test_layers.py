# SPDX-License-Identifier: GPL-3.0-or-later
"""Imports run one way, as docs/architecture.md says."""

import ast

from gnuradio import risce

from support import ROOT

PACKAGE = ROOT / "python" / "risce"
LAYERS = [
    {"__main__"},
    {"cli"},
    {"flowgraphs"},
    {"blocks"},
    {"views"},
    {"evaluation", "installation"},
    {"emulator"},
    {"estimator", "frame_estimator", "adaptive_patterns"},
    {"sounder"},
    {"io", "drivers"},
    {"estimators"},
    {"radio"},
    {"model"},
    {"kernel", "user_code"},
    {"errors", "former_modules", "__init__", "__version__"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports():
    """Yield (file, its layer, what it imports): a layer, or an outside module."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, parts[0], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                module = node.module or node.names[0].name
                yield (
                    path.name,
                    parts[0],
                    module.split(".")[0] if node.level else f"outside {module}",
                )


def test_imports_run_downwards():
    assert [found for found in imports() if DEPTH.get(found[2], 99) < DEPTH[found[1]]] == []


def test_only_blocks_and_flowgraphs_import_gnu_radio():
    layers = {layer for _, layer, module in imports() if module in ("pmt", "outside gnuradio")}
    assert layers == {"blocks", "flowgraphs"}


def test_every_public_name_exists_and_is_documented():
    assert [name for name in risce.__all__ if not getattr(risce, name).__doc__] == []
