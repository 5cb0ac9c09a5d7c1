# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a SigMF recording that is whole at every moment, so that a killed run loses nothing."""

import json
import os
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import __version__
from ..errors import BenchError
from ..model.plan import Plan
from ..radio.layout import waveform_of
from .json_file import FORMAT_VERSION, VERSION_KEY, refuse_to_overwrite
from .plan_json import plan_to_json
from .sigmf_files import DATA, META, base_name

_CLOSING = b"\n]}\n"


class RecordingWriter:
    """The metadata comes first and has no checksum, which only a finished file could have."""

    def __init__(self, basename: str | os.PathLike[str], plan: Plan, overwrite: bool) -> None:
        self._paths = [Path(base_name(basename) + suffix) for suffix in (META, DATA)]
        for path in self._paths:
            refuse_to_overwrite(path, overwrite)
        waveform_of(plan)
        self._plan, self._overwrite = plan, overwrite
        self._files: list[IO[bytes]] = []
        self._begun = self._annotated = False

    def open(self) -> None:
        """Make the files; or go on with them, as after a flowgraph's lock and unlock."""
        mode = "r+b" if self._begun else "wb" if self._overwrite else "xb"
        head = b"" if self._begun else self._head()
        self._files = [path.open(mode) for path in self._paths]
        for file in self._files:
            file.seek(0, os.SEEK_END)
        self._write(self._files[0], head)
        self._begun = True

    def write(self, samples: np.ndarray) -> None:
        self._write(self._files[1], samples.astype("<c8", copy=False).tobytes())

    def annotate(self, log: dict[str, Any]) -> None:
        """Add a handshake's log of a frame. One write replaces the file's closing brackets."""
        annotation = {"core:sample_start": log.pop("sample"), "core:sample_count": log.pop("count")}
        annotation |= {f"risce:{key}": value for key, value in log.items()}
        self._files[0].seek(-len(_CLOSING), os.SEEK_END)
        line = ("," if self._annotated else "") + "\n" + json.dumps(annotation)
        self._write(self._files[0], line.encode() + _CLOSING)
        self._annotated = True

    def close(self) -> None:
        while self._files:
            self._files.pop().close()

    def _head(self) -> bytes:
        from sigmf import SigMFFile

        about = {
            "core:datatype": "cf32_le",
            "core:num_channels": self._plan.chains,
            "core:sample_rate": float(waveform_of(self._plan).sample_rate),
            "core:recorder": f"gr-risce {__version__}",
            "core:extensions": [
                {"name": "risce", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
            ],
            VERSION_KEY: FORMAT_VERSION,
        }
        recording = SigMFFile(global_info=about | plan_to_json(self._plan))
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        recording.add_capture(0, {"core:datetime": now})
        recording.validate()
        parts = {"global": recording.get_global_info(), "captures": recording.get_captures()}
        opening = json.dumps(parts, indent=2).removesuffix("\n}") + ',\n  "annotations": ['
        return opening.encode() + _CLOSING

    @staticmethod
    def _write(file: IO[bytes], data: bytes) -> None:
        try:
            file.write(data)
            file.flush()
        except OSError as error:
            raise BenchError(f"{file.name} cannot be written: {error.strerror}") from error
