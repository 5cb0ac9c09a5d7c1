# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows one path from the magnitudes of the patterns that serve the link.

The model is |static + gain × response(phases)|. One extended Kalman filter runs for each kind of
motion in ``motions``, and they are mixed by how well they predict (interacting multiple models). A
beam at its peak cannot tell which way the path went, so each pattern is aimed a little aside, by an
amount that follows the uncertainty: next to nothing at rest.
"""

import math

import numpy as np

from ..estimators.surface.wavefronts import SLOPES, TERMS
from ..model.numerics import squared
from .aperture import Aperture
from .estimate import Estimate
from .motions import PACE_OF, TURNS, per_model, transitions

# The state: the path's phase coefficients, the rates of its slopes, its gain and the static term.
_RATES, _GAIN, _STATIC, _SIZE = TERMS, TERMS + SLOPES, TERMS + SLOPES + 1, TERMS + SLOPES + 3
_AGILITY = np.array([1.0, 0.4, 0.6, 0.4, 0.2])  # how readily each coefficient changes
_START_RATES = np.array([0.0, 0.004, 0.025, 0.08])  # rms, when each pace begins
_WIDEST_DITHER = 0.7  # radians rms across the surface
_WILD = 0.003  # the share of readings that follow no model
_LEARNING = 0.03  # the weight of one sounding in the noise and the static power
_PEAK_DECAY = 0.995  # of the remembered gain, in one sounding
_HEALTHY, _FADED = 0.7, 0.4  # of the remembered gain
_MISSES = 4.0  # readings that no model expected, less half of those that one did
_ADRIFT = 1.0  # the variance of the slopes at which the beam may be anywhere in its lobe


class Tracker:
    """Alternate ``pattern`` and ``update``. Inside, amplitudes are in units of the first gain.

    Attributes:
        expected: whether the last reading was as some model predicted.
    """

    def __init__(self, aperture: Aperture, start: Estimate) -> None:
        self._aperture, self._unit = aperture, abs(start.gain)
        static = start.static / start.gain
        self._static_power = abs(static) ** 2 + start.static_variance / self._unit**2 + 0.1
        self._noise = start.noise_power / 2 / self._unit**2
        # Echoes and scattering, relative to the path. They hold only while nothing moves.
        self._echoes = (start.cascade / start.gain / aperture.waves(start.phases) - 1).astype(
            np.complex64
        )
        self._seen = aperture.spreads > 0
        self._prepare_models()

        state = np.concatenate([start.phases, [0, 0, 1, static.real, static.imag]])
        self._states = np.tile(state, (len(TURNS), 1))
        variances = np.zeros((len(TURNS), _SIZE))
        variances[:, :TERMS] = start.variances
        variances[:, _RATES:_GAIN] = self._start_rates
        variances[:, _GAIN] = 0.3**2 if start.moving else 0.05**2
        variances[:, _STATIC:] = start.static_variance / self._unit**2 / 2 + 0.2 * self._noise
        self._covariances = variances[:, :, None] * np.eye(_SIZE)
        odds = np.array([0.1, 1, 1, 1] if start.moving else [1, 0.05, 0.01, 0.01])
        self._weights = (odds / np.bincount(PACE_OF))[PACE_OF] / odds.sum()
        self._peak_gain, self._misses, self.expected = 1.0, 0.0, True
        self._summarise()

    @property
    def gain(self) -> float:
        return self._unit * float(self._mean[_GAIN])

    @property
    def lost(self) -> bool:
        return bool(
            self._misses >= _MISSES
            or self._mean[_GAIN] < _FADED * self._peak_gain
            or self._variances[:SLOPES].sum() > _ADRIFT
        )

    @property
    def healthy(self) -> bool:
        return bool(
            self.expected and not self._misses and self._mean[_GAIN] > _HEALTHY * self._peak_gain
        )

    def estimate(self) -> Estimate:
        mean, gain = self._mean, self.gain
        unknown = self._variances[_STATIC:].sum()
        return Estimate(
            static=self._unit * complex(*mean[_STATIC:]),
            cascade=gain * self._cascades(mean[:TERMS]).astype(complex),
            gain=gain,
            phases=mean[:TERMS],
            variances=self._variances[:TERMS],
            static_variance=self._unit**2 * float(unknown),
            noise_power=2 * self._unit**2 * self._noise,
            magnitudes=True,
            moving=bool(self._weights[0] < 0.5),
        )

    def pattern(self, rng: np.random.Generator) -> np.ndarray:
        """Return the best pattern for a channel that lies a little to one side of the estimate."""
        aside = np.sqrt(self._variances) * (self._weights @ self._dithers)
        aside *= 2 * rng.integers(2, size=_SIZE) - 1
        phases = aside[:TERMS] / max(float(np.linalg.norm(aside[:TERMS])) / _WIDEST_DITHER, 1)
        static = complex(*self._mean[_STATIC:])
        sideways = aside[_STATIC] / (abs(static) + 1e-9)
        static *= complex(1, min(max(sideways, -0.7), 0.7))
        return self._aperture.best(
            self._mean[_GAIN] * self._cascades(self._mean[:TERMS] + phases), static
        )

    def update(self, pattern: np.ndarray, size: float) -> None:
        """Take in the magnitude that a pattern gave, or NaN, and step on to the next sounding."""
        if math.isfinite(size):
            self._correct(self._aperture.centred(pattern), min(size / self._unit, 1e12))
        else:
            self._misses, self.expected = self._misses + 0.5, False  # as from a link that is down
        self._mix()
        self._states = (self._dynamics @ self._states[..., None])[..., 0]
        self._covariances = self._dynamics @ self._covariances @ self._dynamics.swapaxes(1, 2)
        self._changes[:, _GAIN] = (self._gain_changes * self._mean[_GAIN]) ** 2
        self._changes[:, _STATIC:] = self._renewals[:, None] ** 2 * self._static_power / 2
        self._covariances.reshape(len(TURNS), -1)[:, :: _SIZE + 1] += self._changes
        self._summarise()
        self._echoes *= 1 - 0.1 * max(1 - 2 * self._weights[0], 0)
        self._peak_gain = max(
            self._peak_gain * _PEAK_DECAY, min(self._mean[_GAIN], 1.02 * self._peak_gain)
        )

    def _correct(self, centred: np.ndarray, size: float) -> None:
        states, covariances = self._states, self._covariances
        sums = self._cascades(states[:, :TERMS]) @ (self._aperture.factors * centred).T
        # An error in the phases lowers the beam on average, and makes it vary, even at its peak.
        unknown = covariances.reshape(len(states), -1)[:, : TERMS * (_SIZE + 1) : _SIZE + 1]
        sums = sums * np.exp(-0.5 * unknown.sum(axis=1))[:, None]
        beams = states[:, _GAIN] * sums[:, 0]
        models = beams + states[:, _STATIC] + 1j * states[:, _STATIC + 1]
        across = (covariances[:, _STATIC, _STATIC] + covariances[:, -1, -1]) / 2 + self._noise
        sizes = np.sqrt(squared(models) + across)
        back = models.conj() / sizes
        slopes = np.zeros_like(states)
        slopes[:, :TERMS] = -(sums[:, 1:] * (back * states[:, _GAIN])[:, None]).imag
        slopes[:, _GAIN] = (back * sums[:, 0]).real
        slopes[:, _STATIC], slopes[:, _STATIC + 1] = back.real, -back.imag

        shared = (covariances @ slopes[..., None])[..., 0]
        relative = self._fadings**2 + 0.5 * (unknown**2).sum(axis=1)
        variances = (shared * slopes).sum(axis=1) + self._noise + relative * squared(beams)
        errors = size - sizes
        tame = np.exp(-0.5 * errors**2 / variances) / np.sqrt(2 * np.pi * variances)
        likelihoods = tame + _WILD / sizes.max()
        trust = tame / likelihoods
        self._states = states + shared * (trust * errors / variances)[:, None]
        covariances -= shared[:, :, None] * (shared * (trust / variances)[:, None])[:, None]
        self._weights = self._weights * likelihoods / (self._weights @ likelihoods)

        self.expected = bool(self._weights @ trust > 0.5)
        self._misses = max(self._misses - 0.5, 0) if self.expected else self._misses + 1
        excess = (np.minimum(errors**2 / variances, 6) - 1) * self._noise / variances
        self._noise *= math.exp(_LEARNING * float(self._weights @ excess))

    def _mix(self) -> None:
        """Start each filter from all those that may have led to it."""
        joint = self._transitions * self._weights
        self._weights = joint.sum(axis=1)
        shares = joint / self._weights[:, None]
        offsets = self._states - self._mean
        moments = self._covariances + offsets[:, :, None] * offsets[:, None]
        mixed = shares @ offsets
        moments = (shares @ moments.reshape(len(shares), -1)).reshape(moments.shape)
        self._states, self._covariances = (
            self._mean + mixed,
            moments - mixed[:, :, None] * mixed[:, None],
        )
        # A receiver that speeds up has a rate that the slower filter knew nothing of.
        self._changes[:, _RATES:_GAIN] = self._accelerations + (
            (shares * self._speeds_up).sum(axis=1)[:, None] * self._start_rates
        )

    def _summarise(self) -> None:
        self._mean = self._weights @ self._states
        own = self._covariances.diagonal(axis1=1, axis2=2)
        self._variances = np.maximum(self._weights @ (own + (self._states - self._mean) ** 2), 0)
        power = float(self._mean[_STATIC:] @ self._mean[_STATIC:] + self._variances[_STATIC:].sum())
        self._static_power += _LEARNING * (
            power + 0.01 * self._mean[_GAIN] ** 2 - self._static_power
        )

    def _cascades(self, phases: np.ndarray) -> np.ndarray:
        return self._aperture.waves(phases) * (1 + self._echoes)

    def _prepare_models(self) -> None:
        agility = _AGILITY * self._seen
        self._transitions = transitions().T
        self._speeds_up = PACE_OF[:, None] > PACE_OF
        self._dithers, self._fadings = per_model("dither"), per_model("fading")
        self._gain_changes, self._renewals = per_model("gain"), per_model("renewal")
        self._accelerations = np.outer(per_model("acceleration"), agility[:SLOPES]) ** 2
        self._start_rates = np.outer(_START_RATES[PACE_OF], agility[:SLOPES]) ** 2
        self._changes = np.zeros((len(TURNS), _SIZE))
        self._changes[:, :TERMS] = np.outer(per_model("wander"), agility) ** 2
        self._dynamics = np.tile(np.eye(_SIZE), (len(TURNS), 1, 1))
        for axis in range(SLOPES):
            self._dynamics[:, axis, _RATES + axis] = PACE_OF > 0
            self._dynamics[:, _RATES + axis, _RATES + axis] = PACE_OF > 0
        kept = np.sqrt(1 - self._renewals**2) * np.exp(1j * TURNS)
        rotations = np.array([[kept.real, -kept.imag], [kept.imag, kept.real]])
        self._dynamics[:, _STATIC:, _STATIC:] = rotations.transpose(2, 0, 1)
