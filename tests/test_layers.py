# SPDX-License-Identifier: GPL-3.0-or-later
"""Imports run one way, as docs/architecture.md says."""

import ast

import pytest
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
    {"io.sigmf", "io.plan_file"},
    {"radio", "meters"},
    {"sounder"},
    {"estimators"},
    {"io", "drivers"},
    {"model"},
    {"kernel", "user_code"},
    {"errors", "former_modules", "__init__", "__version__"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def layer_of(parts):
    return ".".join(parts[:2]) if ".".join(parts[:2]) in DEPTH else parts[0]


def imports():
    """Yield (file, its layer, what it imports): a layer, or an outside module."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, layer_of(parts), f"outside {a.name}") for a in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level:
                module = node.module.split(".") if node.module else []
                target = [*parts[: -node.level], *module, node.names[0].name]
                yield path.name, layer_of(parts), layer_of(target)
            elif isinstance(node, ast.ImportFrom):
                yield path.name, layer_of(parts), f"outside {node.module}"


@pytest.fixture(scope="module")
def all_imports():
    return list(imports())


def test_imports_run_downwards(all_imports):
    assert [found for found in all_imports if DEPTH.get(found[2], 99) < DEPTH[found[1]]] == []


def test_only_blocks_and_flowgraphs_import_gnu_radio(all_imports):
    runtime = ("outside pmt", "outside gnuradio")
    layers = {layer for _, layer, module in all_imports if module in runtime}
    assert layers == {"blocks", "flowgraphs"}


def test_every_public_name_exists_and_is_documented():
    assert [name for name in risce.__all__ if not getattr(risce, name).__doc__] == []
