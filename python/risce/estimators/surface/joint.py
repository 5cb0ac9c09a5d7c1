# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` for a single antenna at each end, from complex samples or from powers."""

import numpy as np

from ...model.numerics import floored, hermitian, squared
from ..control import Link
from ..result import Result
from ..result_from_fit import found, not_found
from ..sounding import Sounding
from .model_selection import SurfaceFit


class JointSingle:
    """Averages each block to one number, and fits the surface and a static term to those."""

    def __init__(self, sounding: Sounding) -> None:
        self._sounding = sounding
        self._fit = SurfaceFit(sounding, sounding.omega, static=True)
        response = sounding.whitening @ hermitian(sounding.w) @ sounding.x
        self._precision = floored(squared(response).sum(axis=(1, 2)))
        matched = hermitian(sounding.whitening) @ response
        self._averaging = matched.conj() / self._precision[:, None, None]

    def __call__(self, y: np.ndarray) -> Result:
        return self._result(np.sum(self._averaging * y, axis=(1, 2)), ())

    def from_magnitudes(self, magnitudes: np.ndarray) -> Result:
        return self._result(
            magnitudes.ravel() / np.sqrt(self._precision), ("mirror",) * self._fit.mirrors
        )

    def _result(self, samples: np.ndarray, hidden: tuple[str, ...]) -> Result:
        channel = self._fit(samples, self._precision)
        sines = [0.0, 0.0, *channel.sines]
        if not channel.detected:
            return not_found(self._sounding, sines, channel.noise_power)
        single = np.ones(1, complex)
        return found(
            self._sounding,
            Link(single, single, channel.reflected, complex(channel.static)),
            sines,
            channel.gain,
            channel.noise_power,
            errors=[0.0, 0.0, *channel.errors],
            paths=channel.paths,
            curved=channel.curved,
            holdout_db=channel.holdout_db,
            unobservable=self._sounding.unobservable + hidden,
        )
