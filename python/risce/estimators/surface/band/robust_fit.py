# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits a wideband frame through outliers, drift, and packets that share no phase or gain."""

import math
from typing import NamedTuple

import numpy as np

from ....model.numerics import energy_of
from ...detection import NO_PATH
from ...meter.meter import meter_of
from ...thresholds import (
    MISALIGNED_SHARE,
    SUSPECT_RATIO,
)
from . import packet_tests
from .band import Band
from .detection import Detection, Detector, Verdict
from .pursuit import BandPaths, BandPursuit
from .readings import Magnitudes, Packets, Samples
from .screening import (
    departures,
    mean_over,
    outlying_packets,
    outlying_points,
    subcarrier_weights,
)

_ALIGNED_NOISE = 0.7  # of the noise. Aligning packets that need none leaves more of it than this

_ADVICE = "scale each estimate by its RSSI, fix the receiver's gain, or measure more patterns"
_ONLY_GAINS = f"{NO_PATH}, and the packets' levels vary as under automatic gain control: {_ADVICE}"
_OWN_GAINS = (
    "each packet has its own gain, which hides whether the surface adds to the static path or "
    f"cancels it: {_ADVICE}"
)


class BandExplanation(NamedTuple):
    read: Samples  # without what was set aside
    detection: Detection
    verdict: Verdict
    paths: BandPaths | None = None

    @property
    def noise_power(self) -> float:
        return self.paths.fit.noise_power / self.read.noise_share if self.paths else math.inf


class RobustBandFit:
    def __init__(self, band: Band) -> None:
        self._band, self.detect = band, Detector(band)

    def __call__(self, values: np.ndarray, present: np.ndarray) -> BandExplanation:
        """Explain values of about unit size, [T, K], which are zero where not ``present``."""
        read = self._screened(values, present)
        found = self._explained(read, self.detect(read))
        certain = found.detection.detected and found.detection.narrowband is None
        if type(found.read) is Samples and (not certain or packet_tests.phases_dominate(read)):
            # Separate packets are far from Gaussian at a delay, and can pass for a faint path.
            misfit = np.inf if found.paths is None else found.paths.fit.misfit
            if again := self._without_common_phase(read, misfit):
                found = self._explained(*again)
        return self._with_own_gains(read, found) if isinstance(found.read, Packets) else found

    def _with_own_gains(self, read: Samples, found: BandExplanation) -> BandExplanation:
        """Fit again with a gain for each packet, if they seem to have their own."""
        fit = found.paths.fit if found.paths else None
        if not packet_tests.have_own_gains(found.read, fit, self._band.hz):
            return found
        levelled = Packets(read, self._band.grid, own_gains=True)
        if not (detection := self.detect(levelled, again=True)).detected:
            if not fit:
                unexplained = found.verdict.reason == NO_PATH
                return found._replace(verdict=Verdict(_ONLY_GAINS)) if unexplained else found
            detection = found.detection
        found = self._explained(levelled, detection)
        if found.paths is None:
            return found
        assert isinstance(found.read, Packets)
        if packet_tests.levels_settle_the_phase(
            found.read, found.paths.fit, self._band.surface.elements
        ):
            return found
        return BandExplanation(found.read, detection._replace(detected=False), Verdict(_OWN_GAINS))

    def from_wavefront(
        self, values: np.ndarray, present: np.ndarray, wavefront: np.ndarray, coherent: bool
    ) -> BandExplanation:
        """As a call, for a path that the caller has already found, and so with no search or test.

        ``coherent`` says that the sweeps are known to share a phase and a timing.
        """
        read, known = self._screened(values, present), Detection(True, wavefront)
        found = self._explained(read, known)
        if coherent or type(found.read) is not Samples:
            return found
        enough = packet_tests.can_align(read)
        other = self._explained(self._as_packets(read) if enough else read.as_magnitudes(), known)
        return other if other.noise_power < _ALIGNED_NOISE * found.noise_power else found

    def _explained(self, read: Samples, found: Detection) -> BandExplanation:
        verdict = self.detect.verdict(found)
        if verdict.reason:
            return BandExplanation(read, found, verdict)

        suspects = read.kept & (found.narrowband.aside if found.narrowband else False)
        paths = self._fitted(used := read.without(suspects), found.wavefront)
        if aligned := self._aligned(used, found, paths):
            read, (used, paths) = self._as_packets(read), aligned
        # One delay can miss an outlier, or take an echo for one: the whole band decides.
        steady = not used.drifted
        errors = read.errors(paths.fit.predicted) * read.weights
        aside = self._outliers(read, errors, energy_of(paths.fit.reflected) / errors.size)
        if suspects.any():
            levels = mean_over(errors, read.present, 1)
            aside |= suspects & (levels > SUSPECT_RATIO * np.median(levels[read.kept]))
        if (aside != suspects).any() or (steady and used.drifted):
            paths = self._fitted(used := read.without(aside), found.wavefront)
        return BandExplanation(used, found, verdict, paths)

    def _screened(self, values: np.ndarray, present: np.ndarray) -> Samples:
        """Set aside what lies far from the other readings, before there is any model."""
        powers = departures(values, present)
        if self.detect.traits.random:  # in a codebook, a beam stands out as far
            present = present & ~outlying_points(powers, present)
        kind = Samples if meter_of(values).has_phase else Magnitudes
        read = kind(values, present, subcarrier_weights(powers * present, present))
        if not (aside := self._outliers(read, powers * read.weights, 0.0)).any():
            return read
        present = present & ~aside[:, None]
        return kind(values, present, subcarrier_weights(powers * present, present))

    def _outliers(self, read: Samples, error_powers: np.ndarray, swing_power: float) -> np.ndarray:
        traits, present = self.detect.traits, read.present
        aside = outlying_packets(traits, read.values, error_powers * present, present, swing_power)
        return aside if self.detect.fits.can_fit(read.kept & ~aside) else aside & False

    def _without_common_phase(
        self, read: Samples, misfit: float
    ) -> tuple[Samples, Detection] | None:
        """Look again, if a phase and a timing for each packet explain far more than the fit did."""
        packets = self._as_packets(read)
        if not packet_tests.aligning_explains_more(read, packets, misfit):
            return None
        magnitudes = read.as_magnitudes()
        if not packet_tests.can_align(read):
            return magnitudes, self.detect(magnitudes, again=True)
        found = self.detect(packets, again=True)
        if not found.detected and (by_power := self.detect(magnitudes, again=True)).detected:
            return packets, by_power
        return packets, found

    def _as_packets(self, read: Samples) -> Packets:
        return Packets(read, self._band.grid)

    def _aligned(
        self, read: Samples, found: Detection, paths: BandPaths
    ) -> tuple[Packets, BandPaths] | None:
        """A path can show through phases that jitter, or that turn too far to pass for drift."""
        if type(read) is not Samples or not packet_tests.can_align(read):
            return None
        jitters = packet_tests.phases_jitter(paths.fit, self._band.hz)
        drifted = read.drifted or (found.narrowband and found.narrowband.drift.terms)
        if not (jitters or (drifted and packet_tests.phases_turn(read, paths.fit))):
            return None
        aligned = self._fitted(packets := self._as_packets(read), found.wavefront)
        before = packet_tests.magnitude_misfit(read, paths.fit)
        after = packet_tests.magnitude_misfit(packets, aligned.fit)
        return (packets, aligned) if jitters or after < (1 - MISALIGNED_SHARE) * before else None

    def _fitted(self, read: Samples, first: np.ndarray) -> BandPaths:
        patterns = self.detect.distinct_patterns(read.kept)
        return BandPursuit(self._band, read, patterns, self.detect.fits.prepared(read.kept))(first)
