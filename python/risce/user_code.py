# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the class that a user names as ``file.py:Class``."""

import hashlib
import importlib
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError

SPEC = re.compile(r"(?P<file>.+?\.py)(:(?P<name>[^:]*)(:(?P<argument>.*))?)?", re.DOTALL)

_siblings: dict[str, Path] = {}  # the modules that users' files imported, and from which folder


def read_source(file: Path, name: str | None, role: str) -> bytes:
    """Return the file's text. ``role`` says in messages what the class is, such as "driver"."""
    if not name:
        raise InputError(f"name the {role}'s class too, as in {file}:Class")
    if not file.is_file():
        raise InputError(f"the {role} file {file} does not exist")
    return file.read_bytes()


def run_source(source: bytes, file: Path, role: str) -> dict[str, Any]:
    """Run the text as a module, and return its names. It can import the files beside it."""
    module = ModuleType(f"risce_user_{role}")
    module.__file__ = str(file)
    _forget_siblings(except_in=None)
    importlib.invalidate_caches()
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        with importing_beside(file):
            exec(compile(source, str(file), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"the {role} file {file} failed to load: {describe(error)}") from error
    finally:
        sys.modules.pop(module.__name__, None)
    return vars(module)


@contextmanager
def importing_beside(file: Path) -> Iterator[None]:
    """Let the code that runs meanwhile import the files in this one's folder."""
    folder = file.absolute().parent
    _forget_siblings(except_in=folder)
    loaded = len(sys.modules)
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        if len(sys.modules) > loaded:
            for name, module in list(sys.modules.items())[loaded:]:
                if _lies_beside(folder, name, module):
                    _siblings[name] = folder


def _lies_beside(folder: Path, name: str, module: ModuleType) -> bool:
    """Libraries in a virtual environment inside the folder do not count, and nor does gr-risce."""
    file, top = getattr(module, "__file__", None), name.partition(".")[0]
    if not isinstance(file, str) or not file.endswith(".py") or top == __name__.partition(".")[0]:
        return False
    return Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)


def _forget_siblings(except_in: Path | None) -> None:
    """One may have been edited, or the next file may have another of the same name."""
    for name, folder in list(_siblings.items()):
        if folder != except_in:
            _siblings.pop(name, None)
            sys.modules.pop(name, None)


def folder_digest(folder: Path) -> str:
    """Return a hash of the Python files in a folder, and in the packages that it holds."""
    packages = [mark.parent for mark in folder.glob("*/__init__.py")]
    files = [*folder.glob("*.py"), *(file for each in packages for file in each.rglob("*.py"))]
    digest = hashlib.sha256()
    for file in sorted(files):
        with suppress(OSError):  # what cannot be read cannot be imported either
            digest.update(file.read_bytes())
    return digest.hexdigest()


def describe(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())
