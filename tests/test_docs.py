# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's commands and snippets, and follows its links.

A command in an ``sh`` block is only parsed: it needs hardware, or it is a long run of a kind that
the command's own tests make.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from itertools import takewhile

import pytest
import yaml
from gnuradio import risce
from gnuradio.risce.cli.main import COMMANDS

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(console|python)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# One that needs nothing of a shell runs in this process, which has made its imports already.
PLAIN_COMMAND = re.compile(r"\./run ([\w ./:-]+)")


def steps(page):
    """Yield commands to run. Python blocks share their names, unless a command parts them."""
    python = ""
    for indent, kind, body in FENCE.findall(page.read_text()):
        body = re.sub(rf"(?m)^{indent}", "", body)
        if kind == "python":
            python += body
            continue
        if python:
            yield [sys.executable, "-c", python]
            python = ""
        for command in re.findall(r"(?m)^\$ (.*)", body.replace("\\\n", " ")):
            yield ["bash", "-o", "pipefail", "-c", command]
    if python:
        yield [sys.executable, "-c", python]


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda p: p.name)
def test_commands_and_snippets_run(page, tmp_path, monkeypatch, risce_ok):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    # The set-up of ./run is behind us: it is what runs these tests.
    (tmp_path / "run").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m gnuradio.risce "$@"\n')
    (tmp_path / "run").chmod(0o755)
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"  # noqa: PTH120
    for step in steps(page):
        if plain := PLAIN_COMMAND.fullmatch(step[-1]):
            risce_ok(*plain[1].split())
            continue
        done = subprocess.run(
            step,
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=100,
        )
        assert done.returncode == 0, f"{step[-1]}\n{done.stderr}"


def commands_not_run(page):
    """Yield the words of each risce command in an sh block, up to any pipe or redirection."""
    for body in re.findall(r"(?ms)^ *```sh\n(.*?)^ *```", page.read_text()):
        for line in re.findall(r"(?m)^ *(?:\./run|risce) (.*)", body.replace("\\\n", " ")):
            words = shlex.split(line, comments=True)
            if words[0] in COMMANDS:
                yield list(takewhile(lambda word: word not in ("|", ">"), words))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(commands_not_run(page))], ids=lambda page: page.name
)
def test_the_commands_that_are_not_run_have_valid_options(page):
    for name, *arguments in commands_not_run(page):
        parser = argparse.ArgumentParser(prog=f"risce {name}")
        import_module(f"gnuradio.risce.cli.{name}").add_arguments(parser)
        parser.parse_args(arguments)  # exits if they are not


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(
        r"```.*?```|`[^`\n]*`|^    .*?$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE
    )
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], link


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()
    ] == []


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == risce.__version__
