# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the class that a user names as ``file.py:Class``."""

import hashlib
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError

SPEC = re.compile(r"(?P<file>.+?\.py)(:(?P<name>[^:]*)(:(?P<argument>.*))?)?", re.DOTALL)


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
    module.__file__, folder = str(file), str(file.absolute().parent)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.append(folder)
    try:
        exec(compile(source, str(file), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"the {role} file {file} failed to load: {describe(error)}") from error
    finally:
        sys.path.remove(folder)
        sys.modules.pop(module.__name__, None)
    return vars(module)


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
