# SPDX-License-Identifier: GPL-3.0-or-later
"""Which flowgraph a block is in, and what keeps the block alive.

A flowgraph holds only the C++ half of a Python block, and crashes if the Python half is collected.
Nor can a block ask which flowgraph it is in. But ``connect`` calls ``to_basic_block`` on whatever
it is given. From there a block finds the hier block or top block that connects it, its *owner*,
and leaves a reference to itself with it. A hier block that owns one of ours learns to do the same.

GNU Radio has no public way to name the caller, so the owner is read from the stack. If a later
release renames what is read there, our blocks are simply kept for the life of the process, and
``risce.run`` still claims them when it starts their flowgraph.
"""

import inspect
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from types import FrameType
from typing import Any

from gnuradio import gr

_CONNECTING_MODULE = vars(sys.modules[gr.hier_block2.__module__])
_OWNER, _METHOD = "self", "func"  # locals of the wrapper round its connect and disconnect methods

# What may be in a flowgraph that cannot be traced. A leak is better than a crash.
_untraced: dict[int, Any] = {}


class Members:
    """The blocks and hier blocks that one owner keeps alive, by their ``id``."""

    def __init__(self) -> None:
        self._kept: dict[int, Any] = {}
        self._disconnected: set[int] = set()  # lost a connection, but may have others
        self._left_out: set[int] = set()  # the same, and absent from the current run

    def add(self, member: Any, disconnecting: bool = False) -> None:
        self._kept[id(member)] = member
        self._left_out.discard(id(member))
        if disconnecting:
            self._disconnected.add(id(member))

    def begin_run(self) -> None:
        """Each member that takes part is then added again."""
        self._left_out, self._disconnected = self._disconnected, set()

    def release_unused(self) -> None:
        """Call this once every block of the run has started."""
        while self._left_out:
            del self._kept[self._left_out.pop()]


class HierBlock(gr.hier_block2):
    """The base of our hier blocks. Unlike a user's, they need no reference cycle to be traced.

    In C++, a hier block whose message ports are connected inside it holds itself, and so all its
    blocks, for ever. This undoes those connections when it is dropped.
    """

    def to_basic_block(self) -> Any:
        note_connection(self)
        return self._impl.to_basic_block()

    def primitive_msg_connect(self, *endpoints: Any) -> None:
        self._impl.primitive_msg_connect(*endpoints)
        weakref.finalize(self, _take_apart, self._impl, endpoints).atexit = False


def _take_apart(native_hier: Any, message_endpoints: tuple[Any, ...]) -> None:
    # For a message input, GNU Radio removes the connection and then fails to find the port.
    with suppress(RuntimeError, ValueError):
        native_hier.primitive_msg_disconnect(*message_endpoints)
    native_hier.disconnect_all()


def members_of(owner: gr.hier_block2) -> Members:
    return vars(owner).setdefault("_risce_members", Members())


def note_connection(member: Any) -> None:
    """Give a block or a hier block to the owner that is connecting it, further up the stack."""
    for frame in _callers():
        if frame.f_globals is not _CONNECTING_MODULE:
            continue
        owner, method = frame.f_locals.get(_OWNER), frame.f_locals.get(_METHOD)
        if isinstance(owner, gr.hier_block2) and callable(method):
            if owner is not member:
                _adopt(owner, member, disconnecting=method.__name__.endswith("disconnect"))
            return
    if not _owners_of(member):
        _untraced[id(member)] = member


def top_blocks_of(member: Any) -> Iterator[tuple[gr.top_block, Any]]:
    """Yield each top block around a block, newest first, with the member that it has it by."""
    for reference in reversed(_owners_of(member)):
        owner = reference()
        if isinstance(owner, gr.top_block):
            yield owner, member
        elif owner is not None:
            yield from top_blocks_of(owner)


def _owners_of(member: Any) -> list[weakref.ref[Any]]:
    return vars(member).setdefault("_risce_owners", [])


def _adopt(owner: gr.hier_block2, member: Any, disconnecting: bool) -> None:
    if not isinstance(owner, gr.top_block | HierBlock) and "_risce_members" not in vars(owner):
        _trace_connections(owner)
    members_of(owner).add(member, disconnecting)
    owners = _owners_of(member)
    owners[:] = [*(other for other in owners if other() not in (None, owner)), weakref.ref(owner)]
    _untraced.pop(id(member), None)


def _trace_connections(hier: gr.hier_block2) -> None:
    plain = hier.to_basic_block

    def to_basic_block() -> Any:
        note_connection(hier)
        return plain()

    hier.to_basic_block = to_basic_block
    constructors = (frame for frame in _callers() if frame.f_code.co_name == "__init__")
    if not any(frame.f_locals.get("self") is hier for frame in constructors):
        _untraced[id(hier)] = hier  # it is filled from outside, and may be connected already


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield frame
