# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the C++ kernel. Each of its classes has a twin in NumPy, which runs where it is absent.

The environment variable RISCE_KERNEL can force "numpy", or "baseline" for the kernel without AVX2.
"""

import os
from importlib import import_module
from typing import Any


def _load() -> Any:
    choice = os.environ.get("RISCE_KERNEL")
    if choice == "numpy":
        return None
    try:
        module = import_module("._kernel", __package__)
    except ImportError:
        return None
    if choice == "baseline":
        module.use_baseline()
    return module


compiled = _load()


def describe() -> str:
    return f"C++ ({compiled.instruction_set()})" if compiled else "NumPy"
