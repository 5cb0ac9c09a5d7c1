# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a program once it is certain that SoapySDR can load no module but the stand-in.

Usage: launch.py paths | risce ARGS... | PROGRAM.py ARGS...

STAND_IN_PATIENCE, if it is set, replaces the seconds that a flowgraph is given to start.
"""

import ctypes
import os
import runpy
import sys
from pathlib import Path


def listed(function):
    function.restype, count = ctypes.POINTER(ctypes.c_char_p), ctypes.c_size_t()
    texts = function(ctypes.byref(count))
    return [Path(texts[index].decode()) for index in range(count.value)]


library, root = ctypes.CDLL("libSoapySDR.so"), Path(os.environ["SOAPY_SDR_ROOT"])
paths, modules = listed(library.SoapySDR_listSearchPaths), listed(library.SoapySDR_listModules)
if not all(path.is_relative_to(root) for path in paths + modules):
    sys.exit(f"SoapySDR would look outside {root}: {paths + modules}")

if patience := os.environ.get("STAND_IN_PATIENCE"):
    from gnuradio.risce.blocks.plumbing import flowgraph_state

    flowgraph_state.START_SECONDS = float(patience)

del sys.argv[0]
if sys.argv == ["paths"]:
    print(paths[0])
elif [module.name for module in modules] != ["libstandin.so"]:
    sys.exit(f"SoapySDR would load {modules}")
elif sys.argv[0] == "risce":
    runpy.run_module("gnuradio.risce", run_name="__main__")
else:
    runpy.run_path(sys.argv[0], run_name="__main__")
