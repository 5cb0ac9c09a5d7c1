# SPDX-License-Identifier: GPL-3.0-or-later
"""The sounder as users meet it: checks what it is told, and hands it on."""

import cmath
import os
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, InputWarning, check_count
from ..estimators.result import Result
from ..estimators.slips import slip_in_samples
from ..io.config.surface_file import load_surface
from ..model.limits import MAX_BLOCKS, MAX_PLAN_VALUES, MAX_SEED
from ..model.subcarriers import Subcarriers
from ..model.surface import Surface
from .aperture import Aperture
from .band.sweeps import SoundedBand, Sweep
from .readings import amplitudes
from .track.link_keeper import LinkKeeper

METHOD = "sounder"
LEAST_SOUNDINGS = 8
_SLIP_SAMPLES = 8  # that are looked at for signs that they are not complex samples
_MOVING = "The channel is changing, so this pattern will not last: sound again, or track."


class Sounder:
    """Chooses each pattern from the measurements so far, and stops once it has tried its answer.

    Alternate ``ask`` and ``tell`` until ``done``. The same seed and measurements give the same
    patterns. One thread at a time may use it.

    Args:
        surface: a ``Surface``, a preset's name or a YAML file. None is the paper's line of 64 free
            phases.
        max_soundings: where it gives up. With ``track``, where a search starts afresh.
        track: never finish. Once the link is found, each pattern serves it and probes it.
        subcarriers_hz, band_hz: as for ``Estimator``. A measurement is then K numbers, which need
            share no phase or timing with the others, and the pattern is the best over the band.

    Raises:
        InputError: for an argument out of range, or calls out of turn. Nothing is lost by one.
    """

    def __init__(
        self,
        surface: Surface | str | os.PathLike[str] | None = None,
        seed: int = 0,
        max_soundings: int = 512,
        track: bool = False,
        *,
        subcarriers_hz: ArrayLike | None = None,
        band_hz: tuple[float, float] | None = None,
    ) -> None:
        if isinstance(surface, str | os.PathLike):
            surface = load_surface(surface)
        elif not isinstance(surface, Surface | None):
            raise InputError(
                f"surface must be a Surface, a preset or a file, not {type(surface).__name__}"
            )
        self.surface = surface or Surface()
        rng = np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
        most = min(MAX_BLOCKS, MAX_PLAN_VALUES // self.surface.elements)
        budget = check_count("max_soundings", max_soundings, LEAST_SOUNDINGS, most)
        self._track = bool(track)
        self._band, tuned = None, self.surface
        if subcarriers_hz is not None:
            subcarriers = Subcarriers.checked(subcarriers_hz, band_hz)
            subcarriers.check_size(budget, self.surface.elements)
            if len(subcarriers.hz) > 1:
                self._band = SoundedBand(self.surface, subcarriers)
            tuned = self._band.tuned if self._band else self.surface.at(subcarriers.hz[0])
        elif band_hz is not None:
            raise InputError("band_hz needs subcarriers_hz")
        self._keeper = LinkKeeper(Aperture(tuned), budget, rng, self._band)
        self._patterns = self._keeper.run(self._track)
        self._pattern: np.ndarray | None = next(self._patterns)
        self._asked = False
        self._complex: bool | None = None  # whether the measurements are, once one has come
        self._first_samples: list[complex] = []
        self._slips: list[str] = []
        self._result: Result | None = None

    @property
    def done(self) -> bool:
        """Whether it has confirmed a pattern or given up. With ``track`` it never is."""
        return self._pattern is None

    @property
    def tracking(self) -> bool:
        """Whether the patterns serve the link. If not, they search for it."""
        return self._keeper.tracking

    @property
    def result(self) -> Result:
        """The best so far. While tracking, it has the last pattern that did as predicted."""
        if self._result is None:
            self._result = result = self._keeper.result()
            answer = self._keeper.acquisition.answer
            moving = not self._track and answer and answer.estimate.moving
            result.method = METHOD
            result.warnings = [*self._slips, *result.warnings, *([_MOVING] if moving else [])]
        return self._result

    def ask(self) -> np.ndarray:
        """Return the pattern to measure, [N_RIS]: state indices, or coefficients for free phases.

        It stays the same until ``tell``.
        """
        if self._pattern is None:
            raise InputError("the sounder is done: read its result, or make a new one")
        self._asked = True
        return self._pattern.copy()

    def tell(
        self,
        y: ArrayLike | None = None,
        *,
        power: ArrayLike | None = None,
        power_db: ArrayLike | None = None,
    ) -> None:
        """Give that pattern's measurement: a complex sample, or its power. NaN is a lost one.

        With ``subcarriers_hz`` it is K of them, with NaN or zero at the missing ones.
        """
        if self.done:
            raise InputError("the sounder is done: read its result, or make a new one")
        if not self._asked:
            raise InputError("there is no pattern to tell of: call ask before each tell")
        band = self._band
        values = amplitudes(y, power, power_db, len(band.order) if band else 1)
        reading = Sweep.of(values, band.subcarriers.served) if band else values.item()
        if cmath.isfinite(reading):
            if self._complex not in (None, y is not None):
                raise InputError("complex samples and powers cannot be mixed in one run")
            self._complex = y is not None
            self._look_for_slips(values)
        self._asked, self._result = False, None
        try:
            self._pattern = self._patterns.send(reading)
        except StopIteration:
            self._pattern = None

    def _look_for_slips(self, values: np.ndarray) -> None:
        if not self._complex or len(self._first_samples) >= _SLIP_SAMPLES:
            return
        samples = [*self._first_samples, *values[np.isfinite(values)]]
        if len(samples) >= _SLIP_SAMPLES and (slip := slip_in_samples(np.array(samples))):
            warnings.warn(slip, InputWarning, stacklevel=3)
            self._slips = [slip]
        self._first_samples = samples
