# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the samples of a recording, in pieces of a fixed size."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError, check_count
from ...model.plan import Plan
from ...radio.waveform.layout import Layout, waveform_of
from ..config.plan_json import plan_from_json
from ..text import located
from .annotations import logs_from_annotations
from .sigmf_files import SigmfFiles, is_sigmf

_PIECE_VALUES = 2**17
_LARGEST = 2**63 - 1
_DATATYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(?:_(le|be))?")


class Recording:
    """A SigMF recording, or a raw file of interleaved chains such as GNU Radio's File Sink writes.

    Args:
        plan: needed for a raw file; it overrides that of a SigMF recording.
        datatype: of a raw file, by its SigMF name.

    Attributes:
        logs: where the bursts of a handshake are; none for a schedule.
    """

    def __init__(
        self, path: str | os.PathLike[str], plan: Plan | None = None, datatype: str = "cf32_le"
    ) -> None:
        self._path = path
        with located(path):
            self._files = SigmfFiles(path) if is_sigmf(path) else None
            metadata = (
                self._files.metadata if self._files else {"global": {"core:datatype": datatype}}
            )
            about = metadata["global"]
            _check_extensions(about)
            self.plan = plan or plan_from_json(about)
            chains = self.plan.chains
            scheduled = waveform_of(self.plan).switching == "schedule"
            if self._files:
                chains = check_count(
                    "core:num_channels", about.get("core:num_channels", 1), 1, 2**16
                )
            if chains != self.plan.chains:
                raise InputError(f"it has {chains} channels, but the plan has {self.plan.chains}")
            self._part = _part_type(about.get("core:datatype"))
            offset = _count(about, "core:offset")
            self._trailing = _count(about, "core:trailing_bytes")
            self._headers = sorted(
                (
                    max(0, _count(capture, "core:sample_start") - offset),
                    _count(capture, "core:header_bytes"),
                )
                for capture in _objects(metadata, "captures")
            )
            with self._open() as (_, size):
                size -= self._trailing + sum(length for _, length in self._headers)
            if size < self._sample_bytes:
                raise InputError("the recording holds no samples")
            if scheduled and size // self._sample_bytes < Layout(self.plan).sounding_end:
                raise InputError("the recording is shorter than one sounding")
            annotations = [] if scheduled else _objects(metadata, "annotations")
            self.logs = [] if scheduled else logs_from_annotations(annotations, self.plan, offset)

    def pieces(self) -> Iterator[np.ndarray]:
        """Yield [count, chains] of complex64. A half-written last sample is left out."""
        most = max(1, _PIECE_VALUES // self.plan.chains)
        with located(self._path), self._open() as (file, size):
            position = 0
            for stop, header in [*self._headers, (_LARGEST, 0)]:
                while count := min(
                    most,
                    stop - position,
                    max(0, size - self._trailing - file.tell()) // self._sample_bytes,
                ):
                    data = file.read(count * self._sample_bytes)
                    if len(data) < count * self._sample_bytes:
                        raise InputError("the samples end before the file's size says")
                    yield self._convert(data)
                    position += count
                file.seek(min(size, file.tell() + header))

    @property
    def _sample_bytes(self) -> int:
        return 2 * self._part.itemsize * self.plan.chains

    def _convert(self, data: bytes) -> np.ndarray:
        parts = np.frombuffer(data, self._part)
        if self._part.kind != "f":
            full_scale = 2.0 ** (8 * self._part.itemsize - 1)
            parts = parts / full_scale - (self._part.kind == "u")
        with np.errstate(over="ignore", invalid="ignore"):
            parts = parts.astype(np.float32, copy=False)
        return parts.view(np.complex64).reshape(-1, self.plan.chains)

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], int]]:
        if self._files:
            with self._files.samples() as opened:
                yield opened
        else:
            with Path(self._path).open("rb") as file:
                yield file, os.fstat(file.fileno()).st_size


def _check_extensions(about: dict[str, Any]) -> None:
    """SigMF asks a reader to refuse a recording that needs an extension which it does not know."""
    declared = about.get("core:extensions")
    if isinstance(declared, dict):  # before SigMF 1.0: each name's version, or "optional"
        declared = [{"name": name, "optional": v == "optional"} for name, v in declared.items()]
    for extension in _objects({"core:extensions": declared}, "core:extensions"):
        if extension.get("optional") is False and extension.get("name") != "risce":
            raise InputError(
                f"it needs the SigMF extension {extension.get('name')!r}, which gr-risce lacks"
            )


def _part_type(datatype: object) -> np.dtype:
    match = _DATATYPE.fullmatch(str(datatype))
    if not match:
        raise InputError(
            f"the datatype must be a complex one of SigMF, such as cf32_le, not {datatype!r}"
        )
    return np.dtype(f"{'>' if match[2] == 'be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def _count(fields: dict[str, Any], key: str) -> int:
    return check_count(key, fields.get(key, 0), 0, _LARGEST)


def _objects(metadata: dict[str, Any], key: str) -> list[dict[str, Any]]:
    objects = metadata.get(key) or []
    if not isinstance(objects, list) or not all(isinstance(item, dict) for item in objects):
        raise InputError(f"{key} must be a list of objects")
    return objects
