# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps copies of our files in a user's folder, and never touches one that the user has changed.

A record in the folder holds the hash of each file as we wrote it.
"""

import hashlib
import json
import shutil
from contextlib import suppress
from pathlib import Path

from .shipped import Files

_RECORD = ".gr-risce.json"


def update(folder: Path, files: Files) -> list[Path]:
    """Make ``files`` our only files in ``folder``. Return the user's that were left as they are."""
    written = _read_record(folder)
    kept = []
    for name in sorted({*written, *files}):
        path = folder / name
        present = _hash(path.read_bytes()) if path.exists() else None
        wanted = _hash(files[name]) if name in files else None
        if present not in (None, wanted, written.get(name)):
            kept.append(path)
        elif wanted is None:
            path.unlink(missing_ok=True)
            del written[name]
        else:
            if present != wanted:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files[name])
            written[name] = wanted
    if files:
        (folder / _RECORD).write_text(json.dumps({"version": 1, "files": written}, indent=1))
    return kept


def remove(folder: Path) -> list[Path]:
    """Remove our files, and the folders that this empties. Return the changed ones that stay."""
    if not (folder / _RECORD).exists():
        return []
    kept = update(folder, {})
    (folder / _RECORD).unlink()
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)
    for each in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            each.rmdir()
    return kept


def _read_record(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _RECORD).read_text())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}  # whatever differs from ours then counts as the user's


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
