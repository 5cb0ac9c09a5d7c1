# SPDX-License-Identifier: GPL-3.0-or-later
"""Despreads one scheduled frame, once its preamble has been found."""

from typing import Any

import numpy as np

from ...model.plan import Plan
from ..detection import checks
from ..detection.bursts import Burst
from ..detection.coherence import (
    Beacons,
    calibrated,
    carrier_error,
    coherent_slots,
    reception_notes,
)
from ..detection.sample_buffer import SampleBuffer
from ..detection.spur import without_spur, without_tones
from ..waveform.layout import MAX_CLOCK_ERROR, Layout
from ..waveform.symbols import (
    DELAY_PRECISION,
    SYMBOL,
    covers,
    defused,
    delay_of,
    despread,
    spectra,
    values_of,
    windows,
)

_USUAL_CLOCK_ERROR = 3e-5
_RAMP_SYMBOLS = 6  # of the preamble, which a transmitter may need to reach its power
_SAFE_SLIP = 3  # samples by which a beacon may be off, for its delay still to be measured


class ScheduledFrame:
    """Follows the transmitter's sample clock through the frame, by the delays of the beacons."""

    def __init__(self, plan: Plan, layout: Layout, preamble: Burst) -> None:
        self._plan, self._layout, self._preamble = plan, layout, preamble
        self._first = int(preamble.start) - SYMBOL  # positions here count from this sample
        self._start, self._rate = preamble.start - self._first, 1.0

    def sounding(self, stream: SampleBuffer) -> tuple[np.ndarray | None, dict[str, Any]]:
        """Return the slots [slots, N_RF] and notes; or None, and a reason among the notes."""
        plan, layout, preamble = self._plan, self._layout, self._preamble
        if stream.end < preamble.start + layout.sounding_end - SYMBOL // 2:
            return None, {"reason": checks.CUT_SHORT}
        raw = stream.read(self._first, int(preamble.start) + layout.sounding_end + layout.margin)
        samples = self._cleaned(raw)
        self._follow_clock(samples)
        positions = self._start + self._rate * layout.positions
        cut = windows(samples, positions)
        notes = reception_notes(plan, [preamble], preamble.carrier)
        if reason := checks.spoiled(cut if samples is raw else windows(raw, positions)):
            return None, notes | {"reason": reason}

        symbols = (
            values_of(spectra(cut, positions, preamble.carrier, 0)) * layout.covers.conj()[:, None]
        )
        lengths = layout.beacon_lengths
        beacons = Beacons(
            times=self._start + self._rate * layout.beacon_times,
            gains=layout.sum_by_beacon(symbols[layout.in_beacon]) / lengths[:, None],
            variances=preamble.noise.sum() / lengths,
            carrier_error=carrier_error(preamble.snr, len(layout.preamble) * SYMBOL),
        )
        in_slots = layout.slot_symbols
        if reason := (
            checks.torn(preamble, _RAMP_SYMBOLS)
            or checks.beacons_differ(beacons.gains, beacons.variances)
            or checks.distorted(cut, symbols, in_slots)
        ):
            return None, notes | {"reason": checks.interfered(cut, symbols) or reason}
        slots, times = symbols[in_slots].mean(axis=1), self._start + self._rate * layout.slot_times
        coherent, more = coherent_slots(plan, slots, times, beacons, preamble.noise)
        return coherent, notes | more

    @property
    def next_start(self) -> int:
        return self._first + round(self._start + self._rate * self._layout.period)

    @property
    def data_end(self) -> int:
        return (
            self._first
            + int(self._start + self._rate * self._layout.data_positions[-1])
            + SYMBOL
            + 1
        )

    def data(self, stream: SampleBuffer) -> np.ndarray:
        """Return the data symbols, [symbols, N_RF]."""
        positions = self._start + self._rate * self._layout.data_positions
        skipped = int(positions[0]) - 1
        samples = stream.read(self._first + skipped, self.data_end)
        symbols = despread(self._cleaned(samples), positions - skipped, self._preamble.carrier, 0)
        return calibrated(self._plan, symbols * covers("data", len(symbols)).conj()[:, None])

    def _cleaned(self, raw: np.ndarray) -> np.ndarray:
        samples = defused(raw)
        return without_spur(samples if self._preamble.tone is None else without_tones(samples))

    def _follow_clock(self, samples: np.ndarray) -> None:
        """Fit a line to the beacons' delays. In a long frame, the near ones lead to the far."""
        layout, preamble = self._layout, self._preamble
        nominal = layout.positions[layout.in_beacon]
        uncover = layout.covers[layout.in_beacon].conj()[:, None, None]
        times = layout.beacon_times
        precision = DELAY_PRECISION * preamble.snr * layout.beacon_lengths / len(layout.preamble)
        horizon = max(_SAFE_SLIP / MAX_CLOCK_ERROR, times[1])
        while True:
            positions = self._start + self._rate * nominal
            cut = windows(samples, positions)
            delays = delay_of(
                layout.sum_by_beacon(spectra(cut, positions, preamble.carrier, 0) * uncover)
            )
            # A delay that no clock explains is noise or damage, and must not bend the line.
            weights = (
                precision
                * (times <= horizon)
                * (np.abs(delays) <= max(1.0, 2 * MAX_CLOCK_ERROR * times[-1]))
            )
            weights[0] = precision[0]
            middle = weights @ times / weights.sum()
            slope = (
                weights
                * (times - middle)
                @ delays
                / (weights @ (times - middle) ** 2 + _USUAL_CLOCK_ERROR**-2)
            )
            rate = min(max(float(self._rate + slope), 1 - MAX_CLOCK_ERROR), 1 + MAX_CLOCK_ERROR)
            self._start += weights @ delays / weights.sum() - (rate - self._rate) * middle
            self._rate = rate
            if horizon >= times[-1]:
                return
            horizon *= 16
