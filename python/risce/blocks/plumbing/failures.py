# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries an error from a block's thread to whoever runs the flowgraph.

Left to GNU Radio, an exception in a Python block is logged, the flowgraph hangs, and the program
exits with status 0. Here it is kept, every block of ours that is running ends its stream, and
``run`` raises it. A program that does not use ``run``, such as one from GRC, gets the error on
standard error and exit status 1.
"""

import atexit
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable

from gnuradio import gr

from ...errors import BenchError, InputError

_POLL_SECONDS = 0.05

_errors: list[Exception] = []  # since the program began; a run looks at those that follow its start
_supervisors: list[gr.top_block] = []
_exit_with_failure = threading.Event()


def run(
    top_block: gr.top_block, timeout: float | None = None, until: Callable[[], bool] = lambda: False
) -> None:
    """Run a flowgraph to its end, and raise the first error that one of our blocks met.

    Args:
        until: is asked every 50 ms, and ends a flowgraph that would not end by itself.

    Raises:
        TimeoutError: if it is still running after ``timeout`` seconds.
    """
    before = count()
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    ended = threading.Event()

    def wait() -> None:
        top_block.wait()
        ended.set()

    waiter = threading.Thread(target=wait, daemon=True)
    _supervisors.append(top_block)
    try:
        top_block.start()
        waiter.start()
        while not ended.wait(_POLL_SECONDS) and count() == before and not until():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the flowgraph was still running after {timeout} s")
    finally:
        if waiter.ident is not None:
            top_block.stop()
            ended.wait()
        _supervisors.remove(top_block)
    if error := first_after(before):
        raise error


def count() -> int:
    """Return how many errors there have been."""
    return len(_errors)


def first_after(earlier: int) -> Exception | None:
    """Return the first error since ``count`` was ``earlier``, if there is one."""
    return _errors[earlier] if count() > earlier else None


def report(block_name: str, error: Exception) -> None:
    """Keep a block's error for ``run``, or print it if nothing is there to raise it."""
    _errors.append(error)
    if _supervisors:
        return
    _exit_with_failure.set()
    if not isinstance(error, InputError | BenchError):
        traceback.print_exception(error)
    print(f"{block_name}: {error}", file=sys.stderr, flush=True)


@atexit.register
def _set_exit_status() -> None:
    if _exit_with_failure.is_set():
        sys.stdout.flush()
        os._exit(1)  # sys.exit has no effect this late
