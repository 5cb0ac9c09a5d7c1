# SPDX-License-Identifier: GPL-3.0-or-later
"""The soundings of one acquisition."""

import copy
import math

import numpy as np

from ...estimators.meter.levels import AT_MOST, EXACT, Levels, Scale
from ...estimators.meter.meter import POWER, Meter, meter_of
from ...estimators.meter.response import Response
from ...model.numerics import squared
from ..aperture import Aperture
from ..readings import Reading
from ..reports import Reports

# A dead zone shows in the first soundings, before the patterns have found the receiver. It takes so
# many of them, of which this share is silent. NaN takes more, since it may be a lost reading.
_OPENING = 16
_SILENT_OPENING, _LOST_OPENING = (3, 0.65), (5, 0.75)


class History:
    """Every pattern and its level, in time order. A level that is lost or still due is NaN.

    The arrays have room for ``capacity`` soundings.

    Attributes:
        numbers: of its soundings, among all those of the run.
        centred, samples, sizes: each sounding's centred pattern, its complex sample, and its
            magnitude.
        sides, errors, scale: what the meter's limits do to those magnitudes, as in ``Levels``.
        meter: the kind of the samples, or None until one has come.
        response: the meter's, with which the levels were read.
        lost_is_silent: whether NaN means that nothing was heard. None until that has come up.
        in_dead_zone: whether most patterns leave the receiver below the meter's floor.
        revision: how often the samples so far have been replaced by others.
        usable: whether each reading is known, and is not set aside.
        checked: whether its pattern has been measured again to check it.
    """

    levels: Levels  # of all soundings, if the readings are powers

    def __init__(self, aperture: Aperture, capacity: int, reports: Reports) -> None:
        self._aperture, self.capacity, self.reports = aperture, capacity, reports
        self.patterns: list[np.ndarray] = []
        self.numbers: list[int] = []
        self.centred = np.zeros((capacity, aperture.surface.elements), np.complex64)
        self.samples, self.sizes = np.zeros(capacity, complex), np.zeros(capacity)
        self.sides, self.errors, self.scale = np.zeros(capacity, int), np.zeros(capacity), Scale()
        self.usable, self.checked, self._dismissed = np.zeros((3, capacity), bool)
        self.meter: Meter | None = None
        self.lost_is_silent: bool | None = None
        self.response, self.in_dead_zone, self.revision = reports.response, False, 0
        self._repeats: list[tuple[int, int]] = []  # soundings with one pattern, the earlier first
        self._latest: dict[bytes, int] = {}  # each pattern's latest sounding

    def __len__(self) -> int:
        return len(self.patterns)

    @property
    def known(self) -> int:
        """How many of the soundings the meter has had the time to report."""
        return max(len(self) - self.response.wait, 0)

    def add(self, pattern: np.ndarray, reading: Reading) -> None:
        """Add the sounding that ``reports`` has just taken."""
        index = len(self)
        self.patterns.append(pattern)
        self.numbers.append(len(self.reports) - 1)
        self.centred[index], self.sizes[index] = self._aperture.centred(pattern), reading.size
        self.usable[index] = math.isfinite(reading.size)
        if self.usable[index]:
            if (key := pattern.tobytes()) in self._latest:
                self._repeats.append((self._latest[key], index))
            self._latest[key] = index
        if self.reports.has_powers:
            if self.lost_is_silent is None and _opens_with(np.isnan(self.told()), *_LOST_OPENING):
                self.lost_is_silent = True
            self.read_with(self.response)
            return
        if self.lost_is_silent:  # the first complex sample has come after all
            self.usable[:index], self.sides[:index], self.sizes[:index] = False, EXACT, math.nan
            self.samples[:index], self.scale = math.nan, Scale()
            self.lost_is_silent = self.in_dead_zone = False
        self._add_sample(index, reading)

    def read_with(self, response: Response) -> None:
        """Work out every level from the powers that were told, for a meter with this response."""
        count, first = len(self), self.numbers[0]
        levels = self.reports.levels(first, response, bool(self.lost_is_silent))
        sizes, sides, errors, _, scale = self.levels = levels.take(np.array(self.numbers) - first)
        if response != self.response:  # what was set aside may just have been misread
            self._dismissed[:] = self.checked[:] = False
        self.response, self.samples[:count], self.sizes[:count] = response, sizes, sizes
        self.sides[:count], self.errors[:count] = sides, errors
        usable = np.isfinite(sizes) & ~self._dismissed[:count]
        self.usable[:count], silent = usable, sides[usable] == AT_MOST
        self.scale = scale if silent.any() else scale._replace(floor=0.0)
        self.in_dead_zone = _opens_with(silent, *_SILENT_OPENING)
        self.meter = POWER if usable.any() else None

    def supposing(self, response: Response) -> "History":
        """Return these soundings as another meter would have meant them, with none set aside."""
        other = copy.copy(self)
        for name in ("samples", "sizes", "sides", "errors", "usable", "checked", "_dismissed"):
            setattr(other, name, np.zeros_like(getattr(self, name)))
        other.read_with(response)
        return other

    def dismiss(self, sounding: int) -> None:
        """Set a reading aside, for as long as the meter is understood as it is now."""
        self._dismissed[sounding], self.usable[sounding] = True, False
        if self.reports.has_powers:
            self.read_with(self.response)

    def void_silences(self, first: int) -> None:
        """Set the silences from this sounding on aside for good, as they had another cause."""
        silent = np.flatnonzero(~(self.told() > 0))
        self.reports.void([self.numbers[index] for index in silent[silent >= first]])
        self.read_with(self.response)

    def review(self) -> None:
        """Bring the samples up to date. Those of one frequency always are."""

    def told(self) -> np.ndarray:
        """Return the magnitude that was told at each sounding."""
        return self.reports.told(self.numbers[0])[np.array(self.numbers) - self.numbers[0]]

    def readings(self, meter: Meter) -> np.ndarray:
        """Return every sounding so far, as that kind of meter would have read it."""
        return (self.samples if meter.has_phase else self.sizes)[: len(self)]

    def used(self, meter: Meter) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the usable soundings, and their readings."""
        indices = np.flatnonzero(self.usable)
        return indices, self.readings(meter)[indices]

    def patterns_with(self, offset: complex | None, indices: np.ndarray) -> np.ndarray:
        """Return centred patterns, with the mean state put back if there is no static term."""
        centred = self.centred[indices]
        return centred + np.complex64(offset) if offset else centred

    def exact(self) -> np.ndarray:
        """Say which soundings are usable, and are more than bounds."""
        return self.usable & (self.sides == EXACT)

    def heard(self) -> np.ndarray:
        return self.usable & (self.sides != AT_MOST)

    def strongest(self) -> int:
        return int(np.where(self.heard(), self.sizes, -1).argmax())

    def set_aside(self) -> list[int]:
        return np.flatnonzero(~self.usable[: self.known]).tolist()

    def repeat_noise(self, meter: Meter) -> tuple[float, int]:
        """Return the noise power that repeated patterns show, and how many real numbers show it."""
        exact = self.exact()
        pairs = np.array([pair for pair in self._repeats if exact[list(pair)].all()])
        if not len(pairs):
            return math.inf, 0
        changes = squared(np.diff(self.readings(meter)[pairs])[:, 0])
        # Rounded readings often agree exactly, which does not show that there is no noise.
        changes = np.maximum(changes, (self.errors[pairs] ** 2).sum(axis=1))
        return float(changes.mean()) / meter.parts, meter.parts * len(pairs)

    def bears_out(self, sounding: int, repeat: int, expected: complex, meter: Meter) -> bool:
        """Say whether a repeat lies much nearer to the first reading than ``expected`` does."""
        first, second = self.readings(meter)[[sounding, repeat]]
        return bool(abs(second - first) < abs(first - expected) / 2)

    def _add_sample(self, index: int, reading: Reading) -> None:
        self.samples[index] = reading.values[0]
        if self.usable[index]:
            self.meter = meter_of(reading.values)


def _opens_with(flags: np.ndarray, least: int, share: float) -> bool:
    """Say whether the first ``least`` flags, or any more within the opening, reach this share."""
    counts = np.arange(1, len(flags[:_OPENING]) + 1)
    return bool((np.cumsum(flags[:_OPENING]) >= share * counts)[least - 1 :].any())
