# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds, in complex samples, a static term and a path whose phases turn at steady rates.

In motion the static term is a sum of slow tones, while changing patterns spread the path over all
frequencies. Taking out the lowest ones therefore removes the first and keeps most of the second.
"""

import math

import numpy as np

from ...estimators.meter.meter import COHERENT
from ...model.numerics import energy_of, squared
from .history import History
from .prior import Prior, normalised

_WINDOW = 22  # soundings. At 5 mm each, the path moves by a third of a beam in that time
_FASTEST = 0.7  # radians a sounding: 6 mm at 5.5 GHz
_STATIC_BAND = 0.6  # radians a sounding, within which the static term's tones lie
_LEAKAGE = 0.01  # the weakest part of that band which is taken out, against the strongest
_LEAST_FREEDOM = 4  # of what is left, for a path's gain and direction to be tested
_LEAST_LEFT = 0.1  # of the energy: what a cell's error and the spacing of the rates leave
_PADDING = 4  # of the FFT that finds the static term's rate


def turning_static_evidence(history: History) -> float:
    """Weigh a static term that turns at some steady rate against one that stands still, in nats."""
    count, used = len(history), int(history.usable.sum())
    samples = np.where(history.usable[:count], history.samples[:count], 0)
    powers = squared(np.fft.fft(samples, _PADDING * count))
    left = np.maximum(1 - powers / (used * energy_of(samples) + 1e-200), 1e-12)
    scores = -(used - 1) * np.log(left)
    turning = scores[_PADDING - 1 : 2 - _PADDING]  # by most of a turn over the soundings, or more
    return float(turning.max() - scores[0] - math.log(_PADDING * count))


def scan(prior: Prior, history: History, mirrored: bool) -> tuple[float, np.ndarray]:
    """Return the evidence for a turning path in nats, and the probability of each cell.

    Args:
        mirrored: whether a cell also stands for its complex conjugate.
    """
    grid, samples = prior.grid, history.readings(COHERENT)
    times = np.flatnonzero(np.isfinite(samples))[-_WINDOW:]
    samples = samples[times]
    # The discrete prolate spheroidal sequences of these times, which need not be even.
    strengths, tones = np.linalg.eigh(np.sinc(_STATIC_BAND / np.pi * (times[:, None] - times)))
    rest = tones[:, strengths < _LEAKAGE * strengths[-1]]
    residual = rest @ (rest.T @ (samples - samples.mean()))
    if rest.shape[1] < _LEAST_FREEDOM or not residual.any():
        return -math.inf, prior.cells
    residual = residual / math.sqrt(energy_of(residual))

    centred, passed = history.centred[times], (rest**2).sum(axis=1).astype(np.float32)
    energy = 1 + sum(
        share * squared(grid.responses(each)) for share, each in zip(passed, centred, strict=True)
    )
    step = 4 / len(times)  # half a step off loses a third of the power
    each_side = round(_FASTEST / step)
    turns = np.exp(1j * step * np.outer(np.arange(-each_side, each_side + 1), times))
    mixers = residual.conj() * turns
    if mirrored:
        mixers = np.vstack([mixers, residual * turns])
    best = np.zeros(len(prior.cells), np.float32)
    for image in mixers.astype(np.complex64) @ centred:
        np.maximum(best, squared(grid.responses(image)), out=best)

    left = np.maximum(1 - best / energy, np.float32(_LEAST_LEFT))
    odds = np.log(prior.cells / (len(mixers) * energy)) - rest.shape[1] * np.log(left)
    probability, evidence = normalised(odds)
    return evidence, probability
