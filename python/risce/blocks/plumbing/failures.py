# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries an error from a block's thread to whoever runs the flowgraph.

Left to GNU Radio, an exception in a Python block is logged, the flowgraph hangs, and the program
exits with status 0. Here it stops the flowgraph that the block is in, and no other, and ``run``
raises it. A program that does not use ``run``, such as one from GRC, gets the error on standard
error and exit status 1.
"""

import ctypes
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from gnuradio import gr

from ...errors import BenchError, InputError
from .flowgraph_state import NOT_STARTED, START_SECONDS, FlowgraphState, start

_POLL_SECONDS = 0.05
_DRAIN_SECONDS = 5.0  # the longest that a stop waits for reports that are on their way


def run(
    top_block: gr.top_block, timeout: float | None = None, until: Callable[[], bool] = lambda: False
) -> None:
    """Run a flowgraph to its end, and raise the first error that one of our blocks met.

    Args:
        until: is asked every 50 ms, and ends a flowgraph that would not end by itself.

    Raises:
        TimeoutError: if it is still running after ``timeout`` seconds.
        BenchError: if a block of another module, such as a radio's, keeps it from starting.
        KeyboardInterrupt: after Ctrl-C, SIGTERM or SIGHUP, once the blocks have stopped.
    """
    flowgraph = FlowgraphState.of(top_block)
    errors: list[Exception] = []
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    ended = threading.Event()

    def wait() -> None:
        top_block.wait()
        ended.set()

    waiter = threading.Thread(target=wait, daemon=True)
    flowgraph.caught = errors
    with _signals_as_ctrl_c():
        try:
            start(top_block)
            waiter.start()
            while not ended.wait(_POLL_SECONDS) and not errors and not until():
                if time.monotonic() > deadline:
                    raise TimeoutError(f"the flowgraph was still running after {timeout} s")
        finally:
            if waiter.ident is not None:
                _stop(top_block, ended)
            flowgraph.caught = None
    if errors:
        raise errors[0]


def _stop(top_block: gr.top_block, ended: threading.Event) -> None:
    """GNU Radio's ``stop`` drops what is between the blocks, so a handshake drains first."""
    flowgraph = FlowgraphState.of(top_block)
    try:
        if flowgraph.can_drain and flowgraph.error is None and not ended.is_set():
            flowgraph.is_draining = True
            ended.wait(_DRAIN_SECONDS)
    finally:  # also after a second Ctrl-C
        top_block.stop()
        ended.wait()


@contextmanager
def _signals_as_ctrl_c() -> Iterator[None]:
    """Let SIGTERM and SIGHUP stop the blocks in order, unless the program handles them itself."""

    def interrupt(*_: object) -> None:
        for number in taken:  # a closing terminal sends several, which must not cut the stop short
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    numbers = (signal.SIGTERM, signal.SIGHUP)
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [n for n in numbers if in_main_thread and signal.getsignal(n) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def watch_start(flowgraph: FlowgraphState, block_name: str) -> threading.Timer:
    """For a block beside a radio, which cancels the timer once the flowgraph runs.

    A program from GRC starts its flowgraph in its main thread. If a radio's ``start`` fails, that
    thread never returns to Python, and there is no gentler way to end the program than this.
    """

    def give_up() -> None:
        print(f"{block_name}: {NOT_STARTED}", file=sys.stderr, flush=True)
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(1)

    timer = threading.Timer(START_SECONDS, give_up)
    timer.daemon = True
    if flowgraph.caught is None:
        timer.start()
    return timer


def report(flowgraph: FlowgraphState, block_name: str, error: Exception) -> None:
    """End a flowgraph. Keep the error for ``run``, or print it if nothing is there to raise it."""
    flowgraph.error = flowgraph.error or error
    if (caught := flowgraph.caught) is not None:
        caught.append(error)
        return
    _exit_with_failure()
    if not isinstance(error, InputError | BenchError):
        traceback.print_exception(error)
    print(f"{block_name}: {error}", file=sys.stderr, flush=True)
    # From a block's own thread, this would deadlock with a ``start`` that is still under way.
    with suppress(RuntimeError):  # no thread can start once Python is shutting down
        threading.Thread(target=flowgraph.stop, daemon=False).start()


@cache
def _exit_with_failure() -> None:
    """Make the exit status 1, whenever and however the program ends.

    Python has no way to do that but ``os._exit``, which skips the user's ``atexit`` hooks and
    loses what their files have buffered. An exit handler in C runs after Python has cleaned up.
    """
    libc = ctypes.CDLL(None)
    # In glibc a second ``exit`` runs the remaining handlers. Elsewhere it is not allowed.
    leave = libc.exit if hasattr(libc, "gnu_get_libc_version") else libc._exit
    libc.__cxa_atexit(leave, ctypes.c_void_p(1), None)
    libc.__cxa_atexit(libc.fflush, None, None)  # the last to be registered runs first
