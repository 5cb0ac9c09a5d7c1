# SPDX-License-Identifier: GPL-3.0-or-later
"""What our blocks in one flowgraph share: which of them run, and the error that ends them."""

import threading
import weakref
from contextlib import ExitStack
from typing import Any

from gnuradio import gr
from threadpoolctl import threadpool_limits

from .ownership import members_of, top_blocks_of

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
    """

    def __init__(self, top_block: gr.top_block | None = None) -> None:
        self.error: Exception | None = None
        self.caught: list[Exception] | None = None
        self.running_blocks = 0
        self._top_block = weakref.ref(top_block) if top_block is not None else lambda: None

    @classmethod
    def of(cls, top_block: gr.top_block) -> "FlowgraphState":
        return vars(top_block).setdefault("_risce_state", cls(top_block))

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
    """Start a flowgraph, and claim those of its blocks that cannot tell where they are."""
    with _start_lock:
        _starting.append(top_block)
        try:
            top_block.start()
        finally:
            _starting.clear()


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
                state.error = None
                members_of(top_block).begin_run()
            members_of(top_block).add(member)
        state.running_blocks += 1
        return state
