# SPDX-License-Identifier: GPL-3.0-or-later
"""A scan of the latest soundings for a path whose phase turns at a steady rate.

In motion the static term is a sum of slow tones, while changing patterns spread the path over all
frequencies. Taking out the lowest ones therefore removes the first and keeps most of the second.
"""

import math

import numpy as np

from ...model.numerics import energy_of, squared
from ..history import History
from .grid import Grid

_WINDOW = 22  # complex soundings; magnitudes get half as many again
_FASTEST = 0.7  # radians a sounding: 6 mm at 5.5 GHz. Against the static term it may be twice that
_STATIC_BAND = 0.6  # radians a sounding
_LEAKAGE = 0.01  # the weakest part of that band which is taken out, against the strongest


def scan(
    grid: Grid, history: History, magnitudes: bool, mirrored: bool
) -> tuple[float, np.ndarray]:
    """Return the evidence for a turning path in nats, and the probability of each cell.

    Args:
        mirrored: whether a cell also stands for its complex conjugate.
    """
    window = _WINDOW + magnitudes * _WINDOW // 2
    times = np.flatnonzero(np.isfinite(history.readings[: len(history)]))[-window:]
    readings = history.column(magnitudes)[times]
    strengths, tones = np.linalg.eigh(np.sinc(_STATIC_BAND / np.pi * (times[:, None] - times)))
    rest = tones[:, strengths < _LEAKAGE * strengths[-1]]
    residual = rest @ (rest.T @ (readings - readings.mean()))
    if rest.shape[1] < 4 or not residual.any():
        return -math.inf, grid.prior
    residual = residual / math.sqrt(energy_of(residual))

    centred, passed = history.centred[times], (rest**2).sum(axis=1).astype(np.float32)
    energy = 1 + sum(
        share * squared(grid.responses(each)) for share, each in zip(passed, centred, strict=True)
    )
    fastest, step = _FASTEST * (1 + magnitudes), 4 / len(times)
    turns = step * np.arange(-round(fastest / step), round(fastest / step) + 1)
    versions = [residual.conj(), residual] if mirrored and not magnitudes else [residual.conj()]
    mixers = np.vstack([version * np.exp(1j * np.outer(turns, times)) for version in versions])
    best = np.zeros(len(grid.prior), np.float32)
    for image in mixers.astype(np.complex64) @ centred:
        np.maximum(best, squared(grid.responses(image)), out=best)

    # A magnitude holds half of the path's power, and is half a complex number.
    parts = 0.5 if magnitudes else 1.0
    left = np.maximum(1 - best / (parts * energy), np.float32(0.1))
    scores = np.log(grid.prior / (len(mixers) * energy)) - parts * rest.shape[1] * np.log(left)
    probability = np.exp(np.maximum(scores - scores.max(), -60))
    return float(scores.max()) + math.log(probability.sum()), probability / probability.sum()
