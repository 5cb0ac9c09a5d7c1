# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that a search or the tracker believes in, and the result that it makes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimators.control import Link
from ..estimators.paths.wavefronts import SLOPES
from ..estimators.result import Result
from ..estimators.result_from_fit import found
from ..model.numerics import decibels
from .aperture import Aperture

FITTED_VARIANCE, _STALE_VARIANCE = 0.003, 0.03  # of each phase coefficient
_CURVED = 3.0  # standard errors from flat


@dataclass(frozen=True, eq=False)
class Estimate:
    """reading = static + cascade · centred pattern, as of the next sounding.

    Attributes:
        gain, phases, variances: the strongest path, and the variances of its coefficients.
        noise_power: all that the model leaves over in one complex sample.
        magnitudes: whether it was fitted without the readings' phases.
        moving: whether the path's phase turns against the static term's.
        static_variance: of the static term, where motion leaves it partly unknown.
        floor: the power that a sweep has beside this channel's: noise, and other delays.
        fitted: the result of ``joint``, if it made this estimate.
    """

    static: complex
    cascade: np.ndarray
    gain: complex
    phases: np.ndarray
    variances: np.ndarray
    noise_power: float
    magnitudes: bool
    moving: bool = False
    static_variance: float = 0.0
    floor: float = 0.0
    fitted: Result | None = None

    def predict(self, centred: np.ndarray) -> complex:
        return complex(self.static + self.cascade @ centred)

    def above_floor(self, size: float) -> float:
        """Return the part of a measured magnitude that ``predict`` is about."""
        return math.sqrt(max(size**2 - self.floor, 0.0)) if self.floor else size

    def best(self, aperture: Aperture) -> np.ndarray:
        """Return the best pattern for this channel."""
        if (fitted := self.fitted) is None or fitted.control is None:
            return aperture.best(self.cascade, self.static)
        return fitted.control if fitted.states is None else fitted.states

    def set_moving(self) -> "Estimate":
        """Return the same path, with the doubts that motion since its soundings would leave."""
        return replace(
            self,
            static=0j,
            static_variance=self.static_variance + abs(self.static) ** 2,
            variances=self.variances + _STALE_VARIANCE * (self.variances > 0),
            noise_power=min(self.noise_power, abs(self.gain) ** 2),
            moving=True,
        )

    def result(self, aperture: Aperture, pattern: np.ndarray | None = None) -> Result:
        """Return a valid result. Its control is ``pattern``, or else the best for this channel."""
        result = self._one_path(aperture) if self.fitted is None else replace(self.fitted)
        result.confirmed = False
        if pattern is not None:
            result.control = aperture.coefficients(pattern).copy()
            result.states = None if aperture.surface.states is None else pattern.copy()
            power = abs(self.predict(aperture.centred(pattern))) ** 2
            result.snr_db = decibels(power / self.noise_power)
        return result

    def _one_path(self, aperture: Aperture) -> Result:
        single, errors = np.ones(1, complex), np.sqrt(self.variances)
        corner = self.gain * np.exp(1j * self.phases[:SLOPES] @ aperture.basis[:SLOPES, 0])
        return found(
            aperture.sounding,
            Link(single, single, *aperture.to_physical(self.cascade, self.static)),
            [0.0, 0.0, *aperture.sines(self.phases)],
            complex(aperture.to_physical(np.array([corner]), 0)[0][0]),
            self.noise_power,
            errors=[0.0, 0.0, *aperture.sines(errors)],
            paths=1,
            curved=bool((np.abs(self.phases) > _CURVED * errors)[SLOPES:].any()),
            unobservable=("mirror",) * (self.magnitudes and aperture.mirrors),
        )
