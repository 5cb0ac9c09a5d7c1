# SPDX-License-Identifier: GPL-3.0-or-later
"""The doctor's checks. Whatever may be broken is imported in another process."""

import grp
import os
import shlex
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from ..errors import BenchError, InputError
from . import companion, dependencies, probe, shipped

# The last line passes an array to C++, which is where a NumPy of the wrong kind may first show.
_GNU_RADIO = """
import numpy, pmt
from gnuradio import gr
answer = gr.version()
pmt.init_c32vector(1, numpy.zeros(1, "complex64"))
"""
_PLACES = """
import glob, os, sys
def having(name):
    found = (folder for folder in sys.path if glob.glob(os.path.join(glob.escape(folder), name)))
    return list(dict.fromkeys(map(os.path.realpath, found)))
answer = having("numpy/__init__.py"), having("gnuradio/gr/__init__.py")
"""
# What the Companion asks for as it starts, with the Debian package that brings each. None of it
# needs a display.
_GTK = """
try:
    package = "python3-gi"
    import gi
    package = "gir1.2-gtk-3.0 librsvg2-common"
    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")
    package = "python3-gi-cairo"
    gi.require_foreign("cairo", "Context")
    answer = None
except Exception as error:
    answer = str(error), package
"""
_KERNEL = """
from gnuradio.risce import _kernel
answer = _kernel.instruction_set()
"""


class Finding(NamedTuple):
    state: Literal["ok", "advice", "broken"]
    subject: str
    text: str
    mend: str | None = None


def examine() -> Iterator[Finding]:
    runtime = gnu_radio()
    yield runtime
    if runtime.subject != "NumPy":  # the wrong NumPy breaks the others, and they need no mend
        yield packages()
    yield kernel()
    if runtime.state == "ok":
        yield grc()
        yield gtk()
    yield from serial_ports()


def gnu_radio(python: str = sys.executable) -> Finding:
    try:
        version = probe.ask([python], _GNU_RADIO)
    except probe.ProbeError as error:
        return _why_no_gnu_radio(python, str(error))
    if not version.lstrip("v").startswith("3.10."):
        return Finding("broken", "GNU Radio", f"{version} is not supported", "install 3.10")
    return Finding("ok", "GNU Radio", f"{version}, in {python}")


def _why_no_gnu_radio(python: str, error: str) -> Finding:
    numpys, runtimes = probe.ask([python], _PLACES)
    if runtimes and len(numpys) > 1:
        return Finding(
            "broken",
            "NumPy",
            f"the one in {numpys[0]} hides the one that GNU Radio was built against ({error})",
            _remove_numpy(python, numpys[0]),
        )
    if runtimes:
        return Finding("broken", "GNU Radio", f"does not import ({error})", "install it again")
    for other in filter(None, [companion.interpreter(), ["/usr/bin/python3"]]):
        with suppress(probe.ProbeError):
            if probe.ask(other, _PLACES)[1]:
                return Finding(
                    "broken",
                    "interpreter",
                    f"{python} cannot see GNU Radio, but {shlex.join(other)} can",
                    f"{shlex.join(other)} -m venv --system-site-packages VENV, "
                    "and install gr-risce there",
                )
    return Finding(
        "broken",
        "GNU Radio",
        "is not installed; tune, estimate, patterns and sweep work without it",
        "sudo apt install gnuradio, then install gr-risce in a venv with --system-site-packages",
    )


def _remove_numpy(python: str, folder: str) -> str:
    if folder in map(os.path.realpath, os.environ.get("PYTHONPATH", "").split(os.pathsep)):
        return f"take {folder} out of PYTHONPATH"
    if Path(folder).is_relative_to(Path(python).parents[1].resolve()):
        return f"{shlex.quote(python)} -m pip uninstall numpy"
    # The pip of a venv removes nothing outside it.
    return f"remove numpy and numpy-*.dist-info from {folder}"


def packages() -> Finding:
    try:
        faults = probe.output([sys.executable, dependencies.__file__]).strip()
    except probe.ProbeError as error:
        return Finding("broken", "packages", f"one of them crashes ({error})", "make a new venv")
    if faults:
        mend = "\n".join(line.strip() for line in faults.splitlines())
        return Finding("broken", "packages", "some cannot be used", mend)
    return Finding("ok", "packages", f"all {len(dependencies.DEPENDENCIES)} import")


def kernel() -> Finding:
    slower = "so the estimators run in NumPy, more slowly"
    if os.environ.get("RISCE_KERNEL") == "numpy":
        return Finding("advice", "kernel", f"is turned off, {slower}", "unset RISCE_KERNEL")
    if not any(shipped.PACKAGE.glob("_kernel*")):
        tools = "" if shutil.which("c++") else "sudo apt install g++ python3-dev, then "
        mend = f"{tools}build gr-risce again (pip install -v shows the compiler's errors)"
        return Finding("advice", "kernel", f"was not compiled, {slower}", mend)
    try:
        return Finding("ok", "kernel", f"C++ ({probe.ask([sys.executable], _KERNEL)})")
    except probe.ProbeError as error:
        mend = "build gr-risce again, with this Python"
        return Finding("advice", "kernel", f"does not load ({error}), {slower}", mend)


def grc() -> Finding:
    mend = "risce grc --install"
    try:
        view = companion.look()
        current = view.has_our_blocks()
    except InputError as error:
        return Finding("advice", "GRC", str(error))
    except BenchError as error:
        return Finding("broken", "GRC", str(error))
    if not view.blocks:
        return Finding("advice", "GRC", "finds the blocks only if 'risce grc' starts it", mend)
    if view.package is None:
        return Finding("broken", "GRC", "finds the blocks, but cannot import gr-risce", mend)
    if view.package != shipped.PACKAGE:
        return Finding("advice", "GRC", f"uses another gr-risce, in {view.package}", mend)
    if not current:
        return Finding("broken", "GRC", "finds blocks that differ from this version's", mend)
    return Finding("ok", "GRC", "finds the blocks")


def gtk() -> Finding:
    """Debian's gnuradio package does not depend on GTK, so the Companion may be there without."""
    try:
        fault = probe.ask([sys.executable], _GTK)
    except probe.ProbeError as error:
        fault = str(error), "--reinstall python3-gi gir1.2-gtk-3.0"
    if fault is None:
        return Finding("ok", "GTK", "is there for the Companion's window")
    cause, packages = fault
    text = f"does not load ({cause}); only the Companion's window needs it"
    return Finding("broken", "GTK", text, f"sudo apt install {packages}")


def serial_ports(devices: Path = Path("/dev")) -> Iterator[Finding]:
    """Look at the files only: opening a port can reset the board behind it."""
    ports = sorted([*devices.glob("ttyUSB*"), *devices.glob("ttyACM*")])
    if not ports:
        yield Finding("ok", "serial port", "none on USB; only a real surface needs one")
    for port in ports:
        if os.access(port, os.R_OK | os.W_OK, effective_ids=True):
            yield Finding("ok", "serial port", f"{port} may be opened")
        else:
            yield Finding("broken", "serial port", f"no permission for {port}", _admit(port))


def _admit(port: Path) -> str:
    status = port.stat()
    if status.st_gid != 0 and status.st_mode & stat.S_IWGRP:
        with suppress(KeyError):
            group = grp.getgrgid(status.st_gid).gr_name
            return f"sudo usermod -aG {group} $USER, then log in again"
    return f"sudo chown $USER {port} (a udev rule makes that last)"
