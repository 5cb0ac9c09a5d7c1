# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns each sweep into one complex reading with the whole band's gain, for the searches.

A path is a tone across the band, so the reading is the sweep's gain at the path's delay. Where
sweeps share no phase, or have none, the path beats with the static one, and the tone is found in
their powers. Which delay and which form are right is settled by the evidence for a path in each.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...estimators.meter.meter import COHERENT
from ...estimators.surface.band.delays import combined, stands_out
from ...estimators.surface.band.screening import (
    departures,
    mean_over,
    outlying_points,
    subcarrier_weights,
)
from ...model.numerics import squared, within_single_precision
from ..aperture import Aperture
from ..readings import Reading
from ..reports import Reports
from ..search.grid_posterior import GridPosterior
from ..search.history import History
from ..search.prior import Prior
from .sounded_band import SoundedBand

# These were chosen with ./run measure sounder wideband.
_LEAST_SOUNDINGS = 3  # before a tone is chosen
_LEAST_FOR_SCREENING = 8  # soundings, for each subcarrier's median to mean something
_REVIEW_SHARE = 12  # late in a search, its length over the gap between choices of the tone
_DELAYS_TRIED = 2  # the strongest of each form. A beat shows at both signs, and gets twice as many
_RIDGE = 1e-3  # a beat much slower than the band is wide cannot be told from a change of level


class Tone(NamedTuple):
    delay: float
    in_powers: bool


class _Rows(NamedTuple):
    """Sweeps, [T, K], less each subcarrier's mean: as they are, and as powers."""

    swing: np.ndarray
    beats: np.ndarray
    present: np.ndarray


class BandHistory(History):
    """``sizes`` are the sweeps' rms, and ``samples`` their gains along ``tone``."""

    def __init__(
        self, aperture: Aperture, capacity: int, reports: Reports, band: SoundedBand
    ) -> None:
        super().__init__(aperture, capacity, reports)
        self._band = band
        self._posterior = GridPosterior(Prior(aperture, COHERENT, None), capacity, COHERENT)
        self.sweeps: list[np.ndarray] = []
        self.tone = Tone(0.0, False)
        self._next_choice, self._first_unit = _LEAST_SOUNDINGS, 0.0

    def usable_sweeps(self) -> np.ndarray:
        """Return the sweeps, [T, K], with NaN in place of those that are set aside."""
        return np.where(self.usable[: len(self), None], self.sweeps, np.nan)

    def _add_sample(self, index: int, reading: Reading) -> None:
        self.sweeps.append(reading.values)
        self.samples[index] = reading.size  # until a tone has been chosen
        if self.usable[index]:
            self.meter = COHERENT  # a beat in the powers has a phase too
            if self._first_unit:
                latest = self._centred(*self._laid_out(self.sweeps[-1:]))
                self.samples[index] = self._along(self.tone, latest)[0]

    def review(self) -> None:
        """Choose the tone afresh, and read every sounding along it."""
        if self.usable.sum() < _LEAST_SOUNDINGS or len(self) < self._next_choice:
            return
        self._next_choice = len(self) + 1 + len(self) // _REVIEW_SHARE
        rows = self._screened()
        tones = list(self._tones(rows))
        best = max(tones, key=partial(self._score, rows)) if len(tones) > 1 else tones[0]
        self.revision += not self._in_use(best)
        self.tone = best
        self._read_along(best, rows)

    def _laid_out(self, sweeps: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return sweeps by rising frequency and of about unit size, and which points they have."""
        values = np.array(sweeps)[:, self._band.order]
        present = np.isfinite(values)
        values = np.where(present, values, 0) / self._unit
        return within_single_precision(values), present

    def _screened(self) -> _Rows:
        """Find each subcarrier's weight and means, and return the sweeps without outliers."""
        usable = self.usable[: len(self), None]
        self._unit = float(np.median(self.sizes[self.usable]))
        self._first_unit = self._first_unit or self._unit  # keeps beats in one unit of amplitude
        values, present = self._laid_out(self.sweeps)
        self._weights = self._band.focus * (present & usable).any(axis=0)
        if usable.sum() >= _LEAST_FOR_SCREENING:
            errors = departures(values, present & usable)
            present &= ~outlying_points(errors, present & usable)
            self._weights *= subcarrier_weights(errors * present, present & usable)
        counted = present & usable
        self._mean = mean_over(values * counted, counted, 0)
        self._mean_powers = mean_over(squared(values) * counted, counted, 0)
        return self._centred(values, present)

    def _centred(self, values: np.ndarray, present: np.ndarray) -> _Rows:
        beats = (squared(values) - self._mean_powers) * present
        # The path's own power raises the whole sweep, and is no part of its beat.
        levels = beats @ self._weights / (present @ self._weights + 1e-30)
        return _Rows((values - self._mean) * present, (beats - levels[:, None]) * present, present)

    def _tones(self, rows: _Rows) -> Iterator[Tone]:
        grid, usable = self._band.grid, self.usable[: len(self)]
        weights = self._weights * self._band.contrast_phasors.conj()
        forms = [(True, rows.beats[usable] * self._weights)]
        if np.iscomplexobj(rows.swing):
            forms.insert(0, (False, rows.swing[usable] * weights))
        for in_powers, spectra in forms:
            profile = grid.profile(spectra / (np.abs(spectra).max() or 1.0))
            images = 2 if in_powers else 1
            delays, heights = grid.peaks(profile, images * _DELAYS_TRIED)
            clear = stands_out(profile, heights, usable.sum() / images)[0]
            clear[0] = True
            if in_powers:  # a beat shows at both signs of its delay; two states fit either
                delays = np.abs(grid.difference(delays, 0))
                repeated = np.abs(delays[:, None] - delays) < grid.resolution / 2
                clear &= ~np.tril(repeated, -1).any(axis=1)
            signs = (1, -1) if in_powers and not self._aperture.mirrors else (1,)
            yield from (Tone(s * delay, in_powers) for delay in delays[clear] for s in signs)

    def _in_use(self, tone: Tone) -> bool:
        apart = self._band.grid.difference(np.array(tone.delay), self.tone.delay)
        near = abs(apart) < self._band.grid.resolution / 2
        return bool(near and tone.in_powers == self.tone.in_powers)

    def _score(self, rows: _Rows, tone: Tone) -> float:
        """Return the evidence for a path along a tone, in nats."""
        self._read_along(tone, rows)
        self._posterior.update(self)
        return self._posterior.evidence

    def _read_along(self, tone: Tone, rows: _Rows) -> None:
        lost = np.isnan(self.sizes[: len(self)])
        self.samples[: len(self)] = np.where(lost, np.nan, self._along(tone, rows))

    def _along(self, tone: Tone, rows: _Rows) -> np.ndarray:
        spectrum = self._band.grid.spectra(tone.delay)
        if tone.in_powers:
            return self._beat_gains(spectrum, rows) * (self._unit / self._first_unit * self._unit)
        spectrum = spectrum * self._band.contrast_phasors * self._weights
        static = self._mean @ spectrum.conj() / squared(spectrum).sum()
        return self._unit * (combined(rows.swing, rows.present, spectrum) + static)

    def _beat_gains(self, spectrum: np.ndarray, rows: _Rows) -> np.ndarray:
        """Fit each row of powers as a level plus Re(gain × spectrum), and return the gains."""
        columns = np.array([np.ones(len(spectrum)), spectrum.real, -spectrum.imag])
        products = (columns[:, None] * columns * self._weights).reshape(9, -1)
        normal = (rows.present @ products.T).reshape(-1, 3, 3)
        normal += _RIDGE * self._weights.sum() * np.eye(3)
        terms = np.linalg.solve(normal, (rows.beats @ (columns * self._weights).T)[..., None])
        return terms[:, 1, 0] + 1j * terms[:, 2, 0]
