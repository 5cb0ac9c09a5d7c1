# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides whether a wideband frame shows a path, by the narrowband tests at its strongest delays.

Noise is alike in every direction among the soundings, however strong it happens to be at a delay.
So choosing the delay by its power alone leaves the narrowband false-alarm rate as it is.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....model.numerics import energy_of
from ...meter.meter import meter_of
from ...thresholds import (
    CERTAIN_FALSE_ALARMS,
    CODEBOOK_LOOKS,
    FIRST_LOOK_EVIDENCE,
    FURTHER_LOOK_EVIDENCE,
    PROMINENT_DEVIATIONS,
)
from ..codebook_traits import CodebookTraits
from ..diagnosis import diagnose
from ..doubts import examined
from ..model_selection import SurfaceChannel
from ..robust_fit import Explanation, RobustFit
from ..subset_fits import SubsetFits
from .band import Band
from .delays import combined, stands_out
from .readings import Packets, Samples
from .screening import centred, mean_over

_DELAYS_TRIED = 3  # each further one costs a narrowband fit, and some of the false alarms
_SAME_DELAY = 0.4  # the share of the static path's power at a delay that counts as its own
_CIRCULAR = 0.3  # the most of |Σ spectrum²| / Σ |spectrum|² at which real noise passes for complex


class Detection(NamedTuple):
    """The strongest wavefront at one delay. A path that is beyond doubt needs no narrowband fit."""

    detected: bool
    wavefront: np.ndarray  # its phases, as in ``Wavefronts``
    narrowband: Explanation | None = None


class Verdict(NamedTuple):
    reason: str | None = None
    warnings: Sequence[str] = ()
    validated: SurfaceChannel | None = None  # with errors found by repeating the search on subsets


class Detector:
    def __init__(self, band: Band) -> None:
        self._band = band
        self.traits = CodebookTraits(band.sounding)
        weights = np.ones(len(band.sounding.omega))
        self.fits = SubsetFits(band.sounding, weights, cautious=not self.traits.random)
        self._explain = RobustFit(self.fits, self.traits)

    def distinct_patterns(self, kept: np.ndarray) -> int:
        return len(set(self.traits.repeats.groups[kept].tolist()))

    def __call__(self, read: Samples, again: bool = False) -> Detection:
        """Return the first delay's path that passes, or else the strongest delay's.

        ``again`` says that the frame has been looked at in another form.
        """
        tried: list[Detection] = []
        for samples, prominent in self._looks(read):
            if (wavefront := self._beyond_doubt(samples, read.kept)) is not None:
                return Detection(True, wavefront)
            found = self._explain(np.where(read.kept, samples, samples[read.kept][0]), read.kept)
            needed = (
                FIRST_LOOK_EVIDENCE if prominent and not (tried or again) else FURTHER_LOOK_EVIDENCE
            )
            spare = found.channel.evidence - needed * (1 if self.traits.random else CODEBOOK_LOOKS)
            channel = found.channel._replace(evidence=spare, detected=spare > 0)
            assert channel.wavefront is not None
            tried.append(
                Detection(channel.detected, channel.wavefront, found._replace(channel=channel))
            )
            if channel.detected:
                return tried[-1]
        return tried[0]

    def verdict(self, found: Detection) -> Verdict:
        if found.narrowband is None or (found.detected and self.traits.random):
            return Verdict()
        if not found.detected:
            return Verdict(diagnose(self.fits, self.traits, found.narrowband))
        channel, reason, warnings = examined(self.fits, self.traits, found.narrowband)
        return Verdict(reason, warnings, channel)

    def _beyond_doubt(self, samples: np.ndarray, kept: np.ndarray) -> np.ndarray | None:
        if not self.traits.random or not meter_of(samples).has_phase:
            return None
        wavefront, log_alarms = self.fits.prepared(kept).strongest_path(samples[kept], 0)
        return wavefront if log_alarms < math.log(CERTAIN_FALSE_ALARMS) else None

    def _looks(self, read: Samples) -> Iterator[tuple[np.ndarray, bool]]:
        for focus in self._band.focuses:
            frames, prominent = self._at_strongest_delays(read, focus)
            yield from ((samples, prominent) for samples in frames)

    def _at_strongest_delays(
        self, read: Samples, focus: np.ndarray
    ) -> tuple[Iterator[np.ndarray], bool]:
        """Return narrowband frames, and whether the first delay is stronger than noise's best."""
        grid, weights, meter = self._band.grid, read.weights * focus, meter_of(read.values)
        swing = read.swing
        if self.traits.random and (drift := read.drift_from(swing, 0 * swing)).terms:
            swing = centred(drift.undo(swing) * read.present, read.present)
        profile = grid.profile(swing * weights)
        # Magnitudes show each path twice, at its delay and at the opposite one.
        delays, heights = grid.peaks(profile, round(_DELAYS_TRIED / meter.share))
        rows = read.kept.sum() * meter.share
        clear = stands_out(profile, heights, rows)[0]
        prominent = bool(stands_out(profile, heights, rows, PROMINENT_DEVIATIONS)[0][0])
        delays = np.append(delays[0], delays[1:][clear[1:]])
        if not meter.has_phase:
            return self._from_magnitudes(read, delays, weights), prominent
        return (_from_samples(read, grid.spectra(delay) * weights) for delay in delays), prominent

    def _from_magnitudes(
        self, read: Samples, delays: np.ndarray, weights: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Beside the static path, powers show a path at its delay and its conjugate opposite."""
        grid = self._band.grid
        for count, delay in enumerate(delays):
            spectrum = grid.spectra(delay) * weights
            circular = abs(np.sum(spectrum**2)) < _CIRCULAR * energy_of(spectrum)
            twin = (np.abs(grid.difference(delays[:count], -delay)) < grid.resolution / 2).any()
            if twin and (self.fits.whole.mirrors or not circular):
                continue
            samples = combined(read.swing, read.present, spectrum)
            if circular:
                yield samples
            else:  # the two overlap, and leave one real number a sounding
                along = (samples * np.exp(-0.5j * np.angle(np.sum(samples**2)))).real
                level = mean_over(read.values, read.present, 0) @ weights / energy_of(weights)
                yield np.abs(along + level)


def _from_samples(read: Samples, spectrum: np.ndarray) -> np.ndarray:
    mean = mean_over(read.values, read.present, 0)
    static = mean @ spectrum.conj() / energy_of(spectrum)
    samples = static + combined(read.swing, read.present, spectrum)
    # Aligning packets takes the phase away at the delay that they were aligned on.
    aligned_here = energy_of(static * spectrum) > _SAME_DELAY * energy_of(mean)
    return np.abs(samples) if isinstance(read, Packets) and aligned_here else samples
