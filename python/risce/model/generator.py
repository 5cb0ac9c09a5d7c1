# SPDX-License-Identifier: GPL-3.0-or-later
"""The random numbers of a plan.

A recording names its plan by a seed, so the stream must never change, and NumPy makes no such
promise. This one is SHAKE-256 of the ASCII text ``risce/<seed>/<label>``, read as little-endian
32-bit words and divided by 2³². Arrays are filled in C order.
"""

import hashlib
import math

import numpy as np


def uniform(seed: int, label: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return numbers in [0, 1). Each label has a stream of its own."""
    stream = hashlib.shake_256(f"risce/{seed}/{label}".encode("ascii"))
    return np.frombuffer(stream.digest(4 * math.prod(shape)), "<u4").reshape(shape) / 2.0**32


def phasors(seed: int, label: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return exp(j 2π u), for u from ``uniform``."""
    return np.exp(2j * np.pi * uniform(seed, label, shape))


def integers(seed: int, label: str, shape: tuple[int, ...], count: int) -> np.ndarray:
    """Return floor(count × u), for u from ``uniform``."""
    return (count * uniform(seed, label, shape)).astype(int)
