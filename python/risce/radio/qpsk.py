# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a link from known QPSK symbols."""

from typing import NamedTuple

import numpy as np


class LinkQuality(NamedTuple):
    snr_db: float | None  # None if nothing was received
    bit_errors: int
    equalised: np.ndarray


def measure_link(received: np.ndarray, sent: np.ndarray) -> LinkQuality:
    """Fit received = gain × exp(j slope k) × sent + noise; return the SNR and the bit errors.

    The slope takes up what is left of a carrier offset, as a data receiver's phase loop would.
    """
    unmodulated = np.nan_to_num(received.astype(complex), posinf=0, neginf=0) * sent.conj()
    half = len(sent) // 2
    slope = np.angle(unmodulated[half:].sum() * unmodulated[:half].sum().conj()) / (len(sent) / 2)
    unmodulated *= np.exp(-1j * slope * np.arange(len(sent)))
    gain = unmodulated.mean()
    noise = np.sum(np.abs(unmodulated - gain) ** 2) / (len(sent) - 1.5)
    equalised = unmodulated * sent / (gain or 1)
    errors = np.sum(equalised.real * sent.real <= 0) + np.sum(equalised.imag * sent.imag <= 0)
    if gain == 0:
        return LinkQuality(None, int(errors), equalised)
    snr = abs(gain) ** 2 / max(noise, 1e-16 * abs(gain) ** 2)
    return LinkQuality(float(10 * np.log10(snr)), int(errors), equalised)
