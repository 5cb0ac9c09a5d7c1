# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import re
import sys
import venv

import pytest
from gnuradio.risce.cli.main import main
from gnuradio.risce.installation import checks, companion, probe, shipped

from support import run_risce


@pytest.fixture
def view(home):
    view = companion.look()
    if view.blocks or view.package:
        pytest.skip("gr-risce is installed for the whole system")
    return view


def test_install_serves_a_plain_grc_and_uninstall_takes_it_back(view, home, risce_ok, tmp_path):
    (view.blocks_copy.parent / "mine.block.yml").parent.mkdir(parents=True, exist_ok=True)
    (view.blocks_copy.parent / "mine.block.yml").write_text("id: mine")
    assert "now find the blocks" in risce_ok("grc", "--install")
    python = companion.interpreter()
    code = """
import sys
before = list(sys.path)
from gnuradio import risce
import numpy, threadpoolctl
answer = risce.Plan().blocks, sys.path[: len(before)] == before, before, numpy.__file__
"""
    blocks, only_appended, path, numpy = probe.ask(python, code)
    assert (blocks, only_appended) == (16, True)
    assert not any(entry.startswith(sys.prefix) for entry in [*path, numpy])

    other = tmp_path / "other"
    venv.create(other, system_site_packages=True, symlinks=True)
    (site_packages,) = other.glob("lib/python*/site-packages")
    (site_packages / "later.pth").write_text(
        "import sys, types, importlib.util as u; sys.meta_path.append(types.SimpleNamespace("
        f"find_spec=lambda name, *_, u=u: u.spec_from_file_location(name, '{other}/own.py')"
        " if name == 'gnuradio.risce' else None))"
    )
    (other / "own.py").write_text("whose = 'own'")
    code = "from gnuradio.risce import whose as answer"
    assert probe.ask([f"{other}/bin/python"], code) == "own", "an editable install is hidden"

    edited = view.blocks_copy / "risce_plan.block.yml"
    edited.write_text("changed")
    assert checks.grc()[:3] == ("broken", "GRC", "finds blocks that differ from this version's")
    assert f"Kept your {edited}" in risce_ok("grc", "--uninstall")
    left = {path.name for path in home.rglob("*") if path.suffix in (".yml", ".py", ".grc")}
    assert left == {"mine.block.yml", edited.name}
    assert "cannot import gr-risce" in checks.grc().text


def test_the_companion_starts_in_this_python_on_a_copy_of_the_example(view, tmp_path):
    stand_in = tmp_path / "gnuradio-companion"
    stand_in.write_text(
        "#!/usr/bin/python3\nimport json, os, sys\nfrom gnuradio import risce\n"
        "print(json.dumps([os.environ['GRC_BLOCKS_PATH'], *sys.argv[1:]]))"
    )
    stand_in.chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "DISPLAY": ":unused"}
    done = run_risce("grc", env=os.environ | variables, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    copy = companion.examples_copy() / "closed_loop.grc"
    assert json.loads(done.stdout) == [str(shipped.blocks_folder()), str(copy)]
    assert copy.read_bytes() == shipped.examples()[copy.name]


def test_mistakes_get_one_line(home, risce_refuses, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert "take no files" in risce_refuses("grc", "--install", "a.grc")
    assert "closed_loop" in risce_refuses("grc", "absent.grc")
    assert "needs a display" in risce_refuses("grc", "closed_loop")


@pytest.mark.parametrize(
    ("bindings", "cause", "package"),
    [
        (
            "def require_version(name, _): raise ValueError(f'Namespace {name} not available')",
            "Namespace Gtk not available",
            "gir1.2-gtk-3.0",
        ),
        (
            "require_version = max\ndef require_foreign(*_): raise ImportError('No gi._gi_cairo')",
            "No gi._gi_cairo",
            "python3-gi-cairo",
        ),
        ("raise ImportError('No module named gi')", "No module named gi", "python3-gi"),
    ],
    ids=["gtk", "cairo", "bindings"],
)
def test_a_companion_without_gtk_names_the_cause_and_the_package(
    home, tmp_path, monkeypatch, risce_refuses, capsys, bindings, cause, package
):
    (tmp_path / "gi.py").write_text(bindings)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":unused")
    monkeypatch.setattr(os, "execv", lambda *command: pytest.fail("the Companion was started"))
    for other in ("gnu_radio", "packages", "kernel", "grc"):  # each takes a process
        monkeypatch.setattr(checks, other, lambda: checks.Finding("ok", "another check", ""))
    refusal = risce_refuses("grc")
    assert main(["doctor"]) == 1
    for text in (refusal, capsys.readouterr().out):
        assert cause in text
        assert re.search(r"apt install (\S+)", text)[1] == package
