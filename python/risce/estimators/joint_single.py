# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` for a single antenna at each end, from complex samples or from powers."""

import numpy as np

from .control import Link
from .grids import floored, squared
from .outcome import found, not_found
from .result import Result
from .sounding import Sounding, hermitian
from .surface_fit import SurfaceChannel, SurfaceFit


class JointSingle:
    """Averages each block to one number, and fits the surface and a static term to those."""

    def __init__(self, sounding: Sounding) -> None:
        self._sounding = sounding
        self._fit = SurfaceFit(sounding, sounding.omega, static=True)
        response = sounding.whitening @ hermitian(sounding.w) @ sounding.x
        self._precision = floored(squared(response).sum(axis=(1, 2)))
        matched = hermitian(sounding.whitening) @ response
        self._averaging = matched.conj() / self._precision[:, None, None]
        self._equally_precise = bool(np.ptp(self._precision) <= 1e-6 * self._precision.max())

    def __call__(self, y: np.ndarray) -> Result:
        samples = np.sum(self._averaging * y, axis=(1, 2))
        if self._equally_precise:
            return self._result(self._fit(samples), self._precision[0], ())
        return self._result(self._fit(samples, self._precision), 1.0, ())

    def from_magnitudes(self, magnitudes: np.ndarray) -> Result:
        channel = self._fit(magnitudes.ravel() / np.sqrt(self._precision))
        return self._result(channel, self._precision.mean(), ("mirror",) * self._fit.mirrors)

    def _result(self, channel: SurfaceChannel, precision: float, hidden: tuple[str, ...]) -> Result:
        sines, noise = [0.0, 0.0, *channel.sines], float(channel.noise_power * precision)
        if not channel.detected:
            return not_found(self._sounding, sines, noise)
        return found(
            self._sounding,
            Link(
                np.ones(1, complex), np.ones(1, complex), channel.reflected, complex(channel.static)
            ),
            sines,
            channel.gain,
            noise,
            errors=[0.0, 0.0, *channel.errors],
            paths=channel.paths,
            curved=channel.curved,
            holdout_db=channel.holdout_db,
            unobservable=self._sounding.unobservable + hidden,
        )
