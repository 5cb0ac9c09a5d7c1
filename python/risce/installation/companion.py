# SPDX-License-Identifier: GPL-3.0-or-later
"""What a plainly started GNU Radio Companion sees, and how our blocks get there."""

import os
import shutil
import site
import sys
from dataclasses import dataclass
from pathlib import Path

from ..errors import BenchError, InputError
from . import copies, probe, shipped

# GRC's folders differ between releases and follow the user's settings, so GRC itself is asked.
_QUESTION = """
import importlib, site
from gnuradio import gr
from gnuradio.grc.core.Config import Config
config = Config(version=gr.version(), prefs=gr.prefs())
try:
    package = importlib.import_module("gnuradio.risce").__file__
except ImportError:
    package = None
user_site = site.getusersitepackages() if site.ENABLE_USER_SITE else None
answer = config.block_paths, config.hier_block_lib_dir, user_site, package
"""


@dataclass(frozen=True)
class View:
    """The machine as GRC's own interpreter sees it."""

    blocks: shipped.Files
    """The descriptions of our blocks that it would load."""
    package: Path | None
    """The gr-risce that it would import."""
    blocks_copy: Path
    forwarder: Path | None
    """Where ours go. There is no place for a forwarder if it ignores the user's site-packages."""

    def has_our_blocks(self) -> bool:
        return shipped.blocks().items() <= self.blocks.items()


def interpreter(program: str = "grcc") -> list[str] | None:
    """Return the command of the Python that one of GRC's programs names in its first line."""
    if path := shutil.which(program):
        with Path(path).open("rb") as file:
            line = file.readline(1000)
        if line.startswith(b"#!") and b"python" in line:
            return os.fsdecode(line[2:]).split()
    return None


def look() -> View:
    python = interpreter()
    if python is None:
        raise InputError("GNU Radio Companion is not on the PATH: install GNU Radio 3.10")
    if "_RISCE_PYTHONPATH" in os.environ:  # as it was before CMake's launcher added to it
        python = ["env", f"PYTHONPATH={os.environ['_RISCE_PYTHONPATH']}", *python]
    try:
        folders, library, user_site, package = probe.ask(python, _QUESTION)
    except probe.ProbeError as error:
        raise BenchError(f"GNU Radio Companion does not start ({error})") from error
    found = (path for folder in folders for path in Path(folder).rglob("risce*.yml"))
    return View(
        blocks={path.name: path.read_bytes() for path in found if path.is_file()},
        package=Path(package).resolve().parent if package else None,
        blocks_copy=Path(library, "risce"),
        forwarder=Path(user_site, "gnuradio/risce") if user_site else None,
    )


def examples_copy() -> Path:
    return Path(
        os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", "gr-risce/examples"
    )


def copy_examples() -> list[Path]:
    """Bring the user's copy of the examples up to date. Return those that the user has changed."""
    return copies.update(examples_copy(), shipped.examples())


def install() -> list[Path]:
    """Give GRC whichever it lacks of the blocks and the package. Return the user's files kept."""
    view = look()
    if view.package != shipped.PACKAGE:
        if view.forwarder is None:
            raise BenchError(
                "GRC's Python ignores the user's site-packages (is PYTHONNOUSERSITE set?): "
                "start the Companion with 'risce grc'"
            )
        if copies.update(view.forwarder, {"__init__.py": _forwarder()}):
            raise BenchError(f"another gr-risce is installed in {view.forwarder}: remove it first")
        # Python's cache would not notice a file of the same size, written in the same second.
        shutil.rmtree(view.forwarder / "__pycache__", ignore_errors=True)
    kept = []
    if view.blocks_copy.exists() or not view.has_our_blocks():
        kept = copies.update(view.blocks_copy, shipped.blocks())
    return kept + copy_examples()


def uninstall() -> list[Path]:
    view = look()
    folders = [view.blocks_copy, view.forwarder, examples_copy()]
    return [path for folder in folders if folder for path in copies.remove(folder)]


def _forwarder() -> bytes:
    # The folders where this interpreter has our dependencies, and GRC's may not.
    folders = [folder for folder in site.getsitepackages() if folder in sys.path]
    call = f"\n\nforward({str(shipped.PACKAGE)!r}, {folders!r})\n"
    return Path(__file__).with_name("forwarder.py").read_bytes() + call.encode()
