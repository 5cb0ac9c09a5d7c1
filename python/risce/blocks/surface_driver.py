# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets a real surface from the control message."""

import threading
from typing import Any

import numpy as np
import pmt

from ..drivers.driver import SurfaceDriver
from ..drivers.loader import open_driver
from ..errors import InputError, PassingFault
from ..model.patterns import pattern_key
from ..model.plan import Plan
from .plumbing.base import Block, guarded
from .plumbing.measurements import APPLIED, SOUNDING
from .plumbing.messages import CONTROL, make_pdu, read_pdu

_ATTEMPTS = 3
_Request = tuple[np.ndarray, dict[str, Any]]  # a pattern, and what its message called it


class surface_driver(Block):
    """Sets and verifies the pattern of each valid result on ``control``.

    A surface is slow, so a thread of its own drives it, and only the newest pattern waits.
    ``applied`` counts the patterns that were set, and ``skipped`` those that a newer one replaced.
    Once a pattern is set, a PDU with its ``frame`` and ``sounding`` leaves on the port ``applied``.

    Args:
        device: an OpenSourceRIS board's serial port, or a driver as ``file.py:Class[:argument]``.
            It is open while the flowgraph runs.
    """

    def __init__(self, plan: Plan, device: str) -> None:
        super().__init__("risce_surface_driver")
        self.applied = self.skipped = 0
        self._surface, self._device = plan.surface, device
        self._newest: _Request | None = None
        self._stopping = False
        self._changed = threading.Condition()
        self.listen(CONTROL, self.handle_control)
        self.message_port_register_out(pmt.intern(APPLIED))

    def begin(self) -> None:
        self._stopping = False
        self._thread = threading.Thread(target=self._drive, name=self.block_name, daemon=True)
        self._thread.start()

    @guarded
    def handle_control(self, pdu: Any) -> None:
        fields = read_pdu(pdu)
        if not fields["valid"]:
            return
        name = pattern_key(self._surface)
        if fields.get(name) is None:
            raise InputError(f"the control message has no {name}: was it made for this surface?")
        with self._changed:
            self.skipped += self._newest is not None
            self._newest = fields[name], {key: fields.get(key) for key in ("frame", SOUNDING)}
            self._changed.notify()

    def finish(self) -> None:
        self.handle_leftovers(CONTROL, self.handle_control)
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join()

    @guarded
    def _drive(self) -> None:
        with self.ending_on_error(), open_driver(self._device, self._surface) as driver:
            while (request := self._next_request()) is not None:
                pattern, names = request
                apply_pattern(driver, pattern)
                self.applied += 1
                self.message_port_pub(pmt.intern(APPLIED), make_pdu(names, None))

    def _next_request(self) -> _Request | None:
        with self._changed:
            self._changed.wait_for(lambda: self._newest is not None or self._stopping)
            request, self._newest = self._newest, None
            return request


def apply_pattern(driver: SurfaceDriver, pattern: np.ndarray) -> None:
    """Set and verify a pattern, again after a passing fault."""
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            driver.set_pattern(pattern)
            driver.verify()
            return
        except PassingFault:
            if attempt == _ATTEMPTS:
                raise
