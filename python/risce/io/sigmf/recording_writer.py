# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a SigMF recording that is whole at every moment, so that a killed run loses nothing."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

import numpy as np

from ... import __version__
from ...errors import BenchError
from ...model.plan import Plan
from ...radio.handshake.handshake_frame import Log
from ...radio.waveform.layout import waveform_of
from ..config.json_file import VERSION_KEY, refuse_to_overwrite
from ..config.plan_json import plan_to_json
from .annotations import log_to_annotation
from .sigmf_files import DATA, META, base_name

_CLOSING = b"\n]}\n"


class RecordingWriter:
    """The files appear with the first samples. There is no checksum: that needs a finished file.

    Attributes:
        frequency_hz: the carrier, if known. It may be set until the first samples are written.
    """

    def __init__(self, basename: str | os.PathLike[str], plan: Plan, overwrite: bool) -> None:
        self._meta, self._data = (Path(base_name(basename) + suffix) for suffix in (META, DATA))
        for path in (self._meta, self._data):
            refuse_to_overwrite(path, overwrite)
        self._plan, self._about, self._overwrite = plan, _global_object(plan), overwrite
        self._file: IO[bytes] | None = None
        self.frequency_hz = plan.surface.frequency_hz
        self._size = 0
        self._annotated = False

    def write(self, samples: np.ndarray) -> None:
        if not len(samples):
            return
        data, is_first = samples.astype("<c8", copy=False).tobytes(), not self._size
        with _writing(self._data):
            if is_first and self._overwrite:
                self._meta.unlink(missing_ok=True)
                self._data.unlink(missing_ok=True)
            # It is opened again if a flowgraph goes on after its lock and unlock.
            self._file = self._file or self._data.open("xb" if is_first else "r+b")
            self._file.truncate(self._size + len(data))  # a kill can cut a write, but not this
            self._file.seek(self._size)
            self._file.write(data)
            self._file.flush()
        self._size += len(data)
        if is_first:
            self._write_metadata()

    def annotate(self, log: Log) -> None:
        """One write replaces the file's closing brackets."""
        line = (
            ("," if self._annotated else "") + "\n" + json.dumps(log_to_annotation(log, self._plan))
        )
        with _writing(self._meta), self._meta.open("r+b") as file:
            file.seek(-len(_CLOSING), os.SEEK_END)
            file.write(line.encode() + _CLOSING)
        self._annotated = True

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with _writing(self._data):
                file.close()

    def _write_metadata(self) -> None:
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        tuned = {"core:frequency": float(self.frequency_hz)} if self.frequency_hz else {}
        captures = [{"core:sample_start": 0, "core:datetime": now} | tuned]
        opening = json.dumps({"global": self._about, "captures": captures}, indent=2)
        opening = opening.removesuffix("\n}") + ',\n  "annotations": ['
        with _writing(self._meta), self._meta.open("xb") as file:
            file.write(opening.encode() + _CLOSING)


def _global_object(plan: Plan) -> dict[str, Any]:
    from sigmf import SigMFFile

    described = plan_to_json(plan)
    about = {
        "core:datatype": "cf32_le",
        "core:num_channels": int(plan.chains),
        "core:sample_rate": float(waveform_of(plan).sample_rate),
        "core:recorder": f"gr-risce {__version__}",
        "core:extensions": [
            {"name": "risce", "version": f"{described[VERSION_KEY]}.0.0", "optional": True}
        ],
    }
    recording = SigMFFile(global_info=about | described)
    recording.validate()
    return recording.get_global_info()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BenchError(f"{path} cannot be written: {error.strerror}") from error
