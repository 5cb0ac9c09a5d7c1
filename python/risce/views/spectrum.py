# SPDX-License-Identifier: GPL-3.0-or-later
"""The spectra of a fitted channel: over direction, and over delay and direction."""

from typing import NamedTuple

import numpy as np

from ..estimators.surface.band.band_channel import BandChannel
from ..model.numerics import squared
from ..model.surface import Surface

FLOOR_DB = -40.0

_MAX_FREQUENCIES, _MAX_SINES = 512, 512  # a picture shows no more


class Spectrum(NamedTuple):
    """``power_db`` is [vertical, horizontal]; the two axes are sines, in rising order."""

    horizontal: np.ndarray
    vertical: np.ndarray
    power_db: np.ndarray


def angular_spectrum(cascade: np.ndarray, surface: Surface, oversampling: int = 8) -> Spectrum:
    """Return |Σ cascade[r, c] exp(−j 2π (c pitch_h u + r pitch_v v))|² over one period of u and v.

    A plane wave peaks at its ``sin_diff`` and ``sin_diff_vertical``. The power is in dB below the
    peak, and no lower than ``FLOOR_DB``. An axis of one element has the single sine 0.
    """
    shape = (surface.rows, surface.columns)
    rows, columns = (oversampling * size if size > 1 else 1 for size in shape)
    amplitude = np.abs(np.fft.fftshift(np.fft.fft2(np.reshape(cascade, shape), (rows, columns))))
    relative = np.maximum(amplitude / (amplitude.max() or 1.0), 10 ** (FLOOR_DB / 20))
    pitch_h, pitch_v = surface.pitch_wavelengths
    return Spectrum(
        horizontal=np.fft.fftshift(np.fft.fftfreq(columns, pitch_h)),
        vertical=np.fft.fftshift(np.fft.fftfreq(rows, pitch_v)),
        power_db=20 * np.log10(relative),
    )


def delay_spectrum(
    channel: BandChannel, delays: np.ndarray, vertical: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return one period of the horizontal or vertical sine, and the power in dB, [delays, sines].

    The power is summed over the other sine. Each frequency is steered with its own pitch, so that
    squint does not smear a path.
    """
    surface, measured = channel.surface, np.flatnonzero(np.isfinite(channel.static))
    measured = measured[np.argsort(channel.frequencies_hz[measured])]
    channel = channel.part(measured[:: -(-len(measured) // _MAX_FREQUENCIES)])
    hz, lines = channel.frequencies_hz, channel.cascade.reshape(-1, surface.rows, surface.columns)
    lines = lines.swapaxes(1, 2) if vertical else lines
    places = np.arange(lines.shape[2]) - (lines.shape[2] - 1) / 2
    count, pitch = min(8 * len(places), _MAX_SINES), surface.pitch_wavelengths[vertical]
    sines = np.fft.fftshift(np.fft.fftfreq(count, pitch))
    turns = np.outer(places, sines)
    by_sine = np.stack(
        [
            at_frequency @ np.exp(-2j * np.pi * each * turns)
            for at_frequency, each in zip(
                lines, surface.pitches_at(hz)[:, int(vertical)], strict=True
            )
        ],
        axis=1,
    )
    taper = np.cos(0.8 * np.pi * ((hz - hz[0]) / (np.ptp(hz) or 1.0) - 0.5))  # lowers the sidelobes
    to_delays = np.exp(2j * np.pi * np.outer(delays, hz - hz[0])) * taper
    power = np.sum([squared(to_delays @ line) for line in by_sine], axis=0)
    return sines, 10 * np.log10(np.maximum(power / (power.max() or 1.0), 10 ** (FLOOR_DB / 10)))
