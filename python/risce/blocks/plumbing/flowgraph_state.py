# SPDX-License-Identifier: GPL-3.0-or-later
"""What our blocks in one flowgraph share: which of them run, and the error that ends them."""

import threading
import time
import weakref
from concurrent.futures import Future, wait
from contextlib import ExitStack
from typing import Any

from gnuradio import gr
from threadpoolctl import threadpool_limits

from ...errors import BenchError
from .ownership import members_of, top_blocks_of

START_SECONDS = 10.0
NOT_STARTED = (
    f"the flowgraph did not start in {START_SECONDS:g} s: a radio, or another block, could not "
    "start its stream, and GNU Radio's log may say why"
)
_POLL_SECONDS, _GRACE_SECONDS = 0.05, 2.0

_lock = threading.RLock()
_running: set[Any] = set()  # in the whole process; this keeps them alive whatever else is dropped
# A BLAS pool gains nothing on matrices this small, and fights GNU Radio's threads for the cores.
_blas_limit = ExitStack()
_start_lock = threading.Lock()
_starting: list[gr.top_block] = []  # the one that ``start`` is starting, if any


class FlowgraphState:
    """The state of one top block, or of a block that is in none.

    Attributes:
        error: the first one of the current or the last run.
        caught: collects the errors while ``risce.run`` is there to raise them.
        beginning: the ``id`` of each of our blocks that is in its ``start``.
        busy_since: by the ``id`` of each Surface Driver that waits for its device, since when.
        can_drain: a block drives hardware, and will end its stream when ``is_draining`` is set.
            What it has done to the hardware is then reported before the flowgraph stops.
    """

    def __init__(self, top_block: gr.top_block | None = None) -> None:
        self.error: Exception | None = None
        self.caught: list[Exception] | None = None
        self.running_blocks = 0
        self.can_drain = self.is_draining = False
        self.beginning: set[int] = set()
        self.busy_since: dict[int, float] = {}
        self._top_block = weakref.ref(top_block) if top_block is not None else lambda: None

    @classmethod
    def of(cls, top_block: gr.top_block) -> "FlowgraphState":
        return vars(top_block).setdefault("_risce_state", cls(top_block))

    def driver_wait(self) -> float:
        """Return the most seconds for which a Surface Driver has been waiting for its device."""
        now = time.monotonic()
        return now - min(self.busy_since.copy().values(), default=now)

    def stop(self) -> None:
        """Stop other modules' blocks too: a source of messages, say, would never end."""
        if self.error and self.running_blocks and (top_block := self._top_block()) is not None:
            top_block.stop()

    def leave(self, block: Any) -> None:
        """Note that a block has stopped. GNU Radio starts all of them before it stops any."""
        with _lock:
            self.running_blocks -= 1
            _running.discard(block)
            if not _running:
                _blas_limit.close()
            if (top_block := self._top_block()) is not None:
                members_of(top_block).release_unused()


def start(top_block: gr.top_block) -> None:
    """Start a flowgraph, and claim those of its blocks that cannot tell where they are.

    If a C++ block raises in its ``start``, as a radio's does when it cannot stream, GNU Radio logs
    that and waits for ever, deaf to Ctrl-C. So it waits in a thread that can be left behind.
    """
    state, outcome = FlowgraphState.of(top_block), Future[None]()

    def start_and_tell() -> None:
        try:
            top_block.start()
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)
            if abandoned.is_set():
                top_block.stop()
                top_block.wait()

    starter, abandoned = threading.Thread(target=start_and_tell, daemon=True), threading.Event()
    with _start_lock:
        _starting.append(top_block)
        try:
            starter.start()
            deadline = time.monotonic() + START_SECONDS
            while not wait([outcome], _POLL_SECONDS).done:
                if state.beginning:  # ours cannot fail like that, and a driver may take its time
                    deadline = time.monotonic() + START_SECONDS
                if time.monotonic() > deadline:
                    raise BenchError(NOT_STARTED)
        except BaseException:
            # It may only be slow. Python must not exit under a block that is starting or stopping.
            abandoned.set()
            if starter.ident is not None:
                starter.join(_GRACE_SECONDS)
            raise
        finally:
            _starting.clear()
    outcome.result()


def enter(block: Any) -> FlowgraphState:
    """Note that a block starts, and return the state of its flowgraph."""
    with _lock:
        if not _running:
            _blas_limit.enter_context(threadpool_limits(1, "blas"))
        _running.add(block)
        places = list(top_blocks_of(block)) or [(top_block, block) for top_block in _starting]
        top_block, member = max(places, key=lambda at: at[0] in _starting, default=(None, None))
        state = FlowgraphState() if top_block is None else FlowgraphState.of(top_block)
        if top_block is not None:
            if not state.running_blocks:
                state.error, state.can_drain, state.is_draining = None, False, False
                members_of(top_block).begin_run()
            members_of(top_block).add(member)
        state.running_blocks += 1
        return state
