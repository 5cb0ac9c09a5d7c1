# SPDX-License-Identifier: GPL-3.0-or-later
"""risce grc: open GNU Radio Companion with our blocks, or make them available to it for good."""

import argparse
import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn

from ..errors import BenchError, InputError
from ..installation import checks, companion, shipped

_PROGRAM = "gnuradio-companion"
_EXAMPLE = "closed_loop.grc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help=f"flowgraphs, or the names of examples (your copy of {_EXAMPLE})",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--install", action="store_true", help=f"let a plain {_PROGRAM} and grcc find the blocks")
    add("--uninstall", action="store_true", help="undo that; files that you have changed stay")


def run(args: argparse.Namespace) -> None:
    if args.files and (args.install or args.uninstall):
        raise InputError("--install and --uninstall take no files")
    if args.uninstall:
        _report_kept(companion.uninstall())
        print("Removed what 'risce grc' had put in your home folder.")
        return
    runtime = checks.gnu_radio()
    if runtime.state != "ok":
        raise InputError(f"GRC cannot run: {runtime.subject}: {runtime.text}; see 'risce doctor'")
    if args.install:
        _install()
    else:
        _open(args.files or [Path(_EXAMPLE)])


def _install() -> None:
    _report_kept(companion.install())
    view = companion.look()
    if view.package != shipped.PACKAGE:
        raise BenchError(f"GRC still imports another gr-risce: remove {view.package}")
    if not view.has_our_blocks():
        raise BenchError(
            "GRC still loads other descriptions of the blocks: remove the risce*.yml of "
            f"older installs from its folders, and any that you changed in {view.blocks_copy}"
        )
    print(f"{_PROGRAM} and grcc now find the blocks.")
    print(f"The examples are in {companion.examples_copy()}")


def _report_kept(paths: list[Path]) -> None:
    for path in paths:
        print(f"Kept your {path}")


def _open(files: list[Path]) -> NoReturn:
    companion.copy_examples()
    flowgraphs = [str(_find(file)) for file in files]
    program = shutil.which(_PROGRAM)
    if program is None:
        raise InputError(f"{_PROGRAM} is not on the PATH: install GNU Radio 3.10")
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise InputError("the Companion needs a display, and there is none (over ssh, use -X)")
    # A Companion that is started by a wrapper script may bring a GTK of its own.
    if companion.interpreter(_PROGRAM) and (toolkit := checks.gtk()).state != "ok":
        raise InputError(f"GTK {toolkit.text}: {toolkit.mend}")
    if not companion.look().has_our_blocks():  # GRC warns of each block that it finds twice
        folders = [os.getenv("GRC_BLOCKS_PATH"), str(shipped.blocks_folder())]
        os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, folders))
    # Under this interpreter GRC imports the package, and so do the flowgraphs that it runs.
    command = [sys.executable, program] if companion.interpreter(_PROGRAM) else [program]
    print(f"risce: the examples are in {companion.examples_copy()}", file=sys.stderr, flush=True)
    os.execv(command[0], [*command, *flowgraphs])


def _find(file: Path) -> Path:
    examples = companion.examples_copy()
    for candidate in (file, examples / file, examples / f"{file}.grc"):
        if candidate.is_file():
            return candidate.absolute()
    names = ", ".join(sorted(path.stem for path in examples.glob("*.grc")))
    raise InputError(f"{file} is neither a file nor one of the examples ({names})")
