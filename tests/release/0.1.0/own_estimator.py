# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio import risce
from gnuradio.risce.estimator import METHODS
from gnuradio.risce.estimators.outcome import PathJudge
from gnuradio.risce.estimators.plane_wave import PlaneWave


class NearBroadside:
    """Climbs the likelihood from broadside, with no search."""

    def __init__(self, sounding):
        self.whitening, self.model = sounding.whitening, PlaneWave.of(sounding)
        self.judge = PathJudge(sounding)

    def __call__(self, y):
        fit = self.model.refine(self.whitening @ y, np.zeros(4))
        return self.judge(y, fit.sines, fit.gain)


METHODS["near-broadside"] = NearBroadside

plan = risce.Plan()
y = plan.w.conj().transpose(0, 2, 1) @ np.ones((32, 32)) @ plan.x * plan.omega.sum(1)[:, None, None]
assert risce.Estimator.for_plan(plan, "near-broadside")(y).valid
