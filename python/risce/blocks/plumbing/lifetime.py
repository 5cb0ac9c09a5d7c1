# SPDX-License-Identifier: GPL-3.0-or-later
"""What the process must do for as long as our blocks are in use."""

import threading
from collections import deque
from typing import Any

from threadpoolctl import threadpool_limits

# A stopped flowgraph may start again, but the oldest must go to free their buffers.
_STOPPED_BLOCKS = 256


class _Keeper:
    """Keeps blocks alive, and BLAS on one thread while any of them runs.

    A flowgraph holds no reference to a Python block, and crashes if one is collected. A BLAS pool
    gains nothing on matrices this small, and fights GNU Radio's threads for the cores.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: set[object] = set()
        self._running: set[object] = set()
        self._stopped: deque[object] = deque(maxlen=_STOPPED_BLOCKS)
        self._blas_limit: Any = None

    def adopt(self, block: object) -> None:
        with self._lock:
            self._waiting.add(block)

    def enter(self, block: object) -> None:
        with self._lock:
            if not self._running:
                self._blas_limit = threadpool_limits(1, "blas")
            self._waiting.discard(block)
            self._running.add(block)

    def leave(self, block: object) -> None:
        with self._lock:
            self._running.discard(block)
            self._stopped.append(block)
            if not self._running and self._blas_limit is not None:
                self._blas_limit.restore_original_limits()
                self._blas_limit = None


keeper = _Keeper()
