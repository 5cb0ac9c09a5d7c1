# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a link from known QPSK symbols."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.plan import Plan
from .user_data import PILOTS, unpack

_NEIGHBOURS = 8  # to either side, from which a symbol's gain is taken


class LinkQuality(NamedTuple):
    snr: float | None  # None if nothing was received
    bit_errors: int
    equalised: np.ndarray


def link_report(
    plan: Plan, result: dict[str, Any], chains: np.ndarray
) -> tuple[dict[str, Any], np.ndarray]:
    """Return a frame's report and equalised symbols, from its data part [symbols, N_RF].

    With ``user_data`` the symbols are the user's samples, and no bits are counted.
    """
    combines = plan.digital and result["valid"]
    received = chains @ result["combiner"].conj() if combines else chains[:, 0]
    if plan.user_data:
        samples = unpack(plan, received) if result["valid"] else received[:0]
        link = LinkQuality(measure_link(received[PILOTS], plan.data[PILOTS]).snr, 0, samples)
    else:
        link = measure_link(received, plan.data)
    has_bits = chains.any() and not plan.user_data  # a frame that sent no data has only zeros
    # The data is not spread, while the SNR of a result is that of a whole slot.
    spreading = plan.waveform.spreading if plan.waveform else 1
    report = result | {
        "measured_snr_db": link.snr and 10 * math.log10(link.snr * spreading),
        "bit_errors": link.bit_errors if has_bits else 0,
        "bits": 2 * plan.data_symbols if has_bits else 0,
    }
    if report.get("reason"):  # the surface may have failed after the estimate
        report |= {"valid": False, "control": None, "states": None}
    return report, link.equalised


def measure_link(received: np.ndarray, sent: np.ndarray) -> LinkQuality:
    """Return the SNR of a symbol, and the bit errors.

    As in a receiver with a phase loop, the gain may turn slowly: each symbol is equalised by its
    neighbours, and the noise is what changes from one symbol to the next.
    """
    gains = np.nan_to_num(received.astype(complex), posinf=0, neginf=0) * sent.conj()
    lag = max(len(gains) // 16, 1)
    gains *= np.exp(
        -1j * np.angle(np.vdot(gains[:-lag], gains[lag:])) / lag * np.arange(len(gains))
    )
    around = np.ones(2 * _NEIGHBOURS + 1)
    local = (np.convolve(np.pad(gains, _NEIGHBOURS), around, "valid") - gains) / (
        np.convolve(np.pad(np.ones(len(gains)), _NEIGHBOURS), around, "valid") - 1
    )
    equalised = gains * sent / np.where(local == 0, 1, local)
    errors = np.sum(equalised.real * sent.real <= 0) + np.sum(equalised.imag * sent.imag <= 0)
    signal = abs(np.vdot(local, gains)) / len(gains)
    if signal == 0:
        return LinkQuality(None, int(errors), equalised)
    noise = np.mean(np.abs(np.diff(gains)) ** 2) / 2
    return LinkQuality(float(signal / max(noise, 1e-16 * signal)), int(errors), equalised)
