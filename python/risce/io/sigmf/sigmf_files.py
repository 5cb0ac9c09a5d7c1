# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the metadata and the samples of a SigMF recording, loose or in an archive.

The ``sigmf`` package loads a compressed archive whole, and returns header bytes as samples. So it
checks our metadata, and the bytes are read here.
"""

import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...errors import InputError
from ..config.json_file import MAX_BYTES, parse_json, read_json

META, DATA = ".sigmf-meta", ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# zipfile raises RuntimeError for a password, or for a compression that it lacks.
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, LZMAError, EOFError, RuntimeError)


def base_name(path: str | os.PathLike[str]) -> str:
    return os.fspath(path).removesuffix(META).removesuffix(DATA)


def is_sigmf(path: str | os.PathLike[str]) -> bool:
    name = os.fspath(path)
    return name.endswith((META, DATA, *_ARCHIVES)) or (
        not Path(name).is_file() and Path(name + META).exists()
    )


class SigmfFiles:
    """Takes either file of a recording, their base name, or an archive."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._archive = (
            Path(path) if os.fspath(path).endswith(_ARCHIVES) and Path(path).is_file() else None
        )
        if self._archive is None:
            meta_name = base_name(path) + META
            if not Path(meta_name).exists():
                raise InputError(f"there is no {meta_name}")
            self.metadata = read_json(meta_name)
        else:
            with self._members() as (sizes, opening):
                names = [
                    name
                    for name in sizes
                    if name.endswith(META) and not PurePosixPath(name).name.startswith("._")
                ]
                if len(names) != 1:
                    raise InputError(f"an archive must hold one recording, not {len(names)}")
                meta_name = names[0]
                self.metadata = parse_json(
                    opening(meta_name).read(MAX_BYTES).decode("utf-8-sig", "replace")
                )
        if not isinstance(self.metadata.get("global"), dict):
            raise InputError("this is not SigMF: it has no global object")
        own_name = self.metadata["global"].get("core:dataset")
        beside = PurePosixPath(meta_name).parent / PurePosixPath(str(own_name)).name
        self._data_name = str(beside) if own_name else base_name(meta_name) + DATA

    @contextmanager
    def samples(self) -> Iterator[tuple[IO[bytes], int]]:
        """Open the file of samples, and give its size in bytes."""
        if self._archive is None:
            if not Path(self._data_name).exists():
                raise InputError(f"its samples, {self._data_name}, are missing")
            with Path(self._data_name).open("rb") as file:
                yield file, os.fstat(file.fileno()).st_size
            return
        with self._members() as (sizes, opening):
            name = next(
                (name for name in sizes if PurePosixPath(name) == PurePosixPath(self._data_name)),
                None,
            )
            if name is None:
                raise InputError(f"the archive has no {self._data_name}")
            yield opening(name), sizes[name]

    @contextmanager
    def _members(self) -> Iterator[tuple[dict[str, int], Any]]:
        """Give each member's size, and a function that opens one. Nothing is extracted."""
        assert self._archive
        try:
            if self._archive.suffix == ".zip":
                with zipfile.ZipFile(self._archive) as zipped:
                    yield {m.filename: m.file_size for m in zipped.infolist()}, zipped.open
            else:
                with tarfile.open(self._archive) as tar:
                    yield {m.name: m.size for m in tar if m.isfile()}, tar.extractfile
        except _DAMAGE as error:
            raise InputError(f"the archive is damaged or cut short: {error}") from None
