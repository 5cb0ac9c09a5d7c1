# SPDX-License-Identifier: GPL-3.0-or-later
"""The sounder as users meet it: checks what it is told, and hands it on."""

import cmath
import math
import os
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, InputWarning, check_count
from ..estimators.result import Result
from ..estimators.slips import slip_in_samples
from ..io.surface_file import load_surface
from ..model.limits import MAX_BLOCKS, MAX_PLAN_VALUES, MAX_SEED
from ..model.surface import Surface
from .aperture import Aperture
from .link_keeper import LinkKeeper

METHOD = "sounder"
LEAST_SOUNDINGS = 8
_LARGEST = 1e60  # of an amplitude; the smallest that counts as more than zero is its inverse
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

    Raises:
        InputError: for an argument out of range, or calls out of turn. Nothing is lost by one.
    """

    def __init__(
        self,
        surface: Surface | str | os.PathLike[str] | None = None,
        seed: int = 0,
        max_soundings: int = 512,
        track: bool = False,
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
        self._keeper = LinkKeeper(Aperture(self.surface), budget, rng)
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
        """Give that pattern's measurement: a complex sample, or its power. NaN is a lost one."""
        if self.done:
            raise InputError("the sounder is done: read its result, or make a new one")
        if not self._asked:
            raise InputError("there is no pattern to tell of: call ask before each tell")
        reading = _reading(y, power, power_db)
        if cmath.isfinite(reading):
            if self._complex not in (None, y is not None):
                raise InputError("complex samples and powers cannot be mixed in one run")
            self._complex = y is not None
            self._look_for_slips(reading)
        self._asked, self._result = False, None
        try:
            self._pattern = self._patterns.send(reading)
        except StopIteration:
            self._pattern = None

    def _look_for_slips(self, reading: complex) -> None:
        if not self._complex or len(self._first_samples) == _SLIP_SAMPLES:
            return
        samples = np.array([*self._first_samples, reading])
        if len(samples) == _SLIP_SAMPLES and (slip := slip_in_samples(samples)):
            warnings.warn(slip, InputWarning, stacklevel=3)
            self._slips = [slip]
        self._first_samples.append(reading)


def _reading(y: ArrayLike | None, power: ArrayLike | None, power_db: ArrayLike | None) -> complex:
    """Return a complex sample, a real magnitude, or NaN."""
    if (y is None) + (power is None) + (power_db is None) != 2:
        raise InputError("give exactly one of y, power and power_db; NaN if the sounding was lost")
    reading: complex
    if y is not None:
        reading = complex(_number("y", y, "iufc"))
    elif power is not None:
        linear = _number("power", power, "iuf").real
        if linear < 0:
            raise InputError("a power is negative: values in dB or dBm belong in power_db")
        reading = math.sqrt(linear)
    else:
        with np.errstate(over="ignore"):
            reading = float(np.power(10.0, _number("power_db", power_db, "iuf").real / 20))
    # Meters report an overload or no reading as infinity or a huge number.
    return (
        reading
        if max(abs(reading.real), abs(reading.imag)) < _LARGEST and reading == reading
        else math.nan
    )


def _number(name: str, value: ArrayLike | None, kinds: str) -> complex:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be one number") from error
    if array.dtype.kind not in kinds:
        number = "a number" if "c" in kinds else "a real number"
        raise InputError(f"{name} must be {number}, not {type(value).__name__} ({array.dtype})")
    if array.size != 1:
        raise InputError(f"{name} must be one number, not an array of shape {list(array.shape)}")
    return complex(array.item())
