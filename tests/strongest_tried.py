# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own method for single antennas, whose result holds as little as it may."""

import numpy as np
from gnuradio import risce


class StrongestTried:
    def __init__(self, omega, x, w, surface):
        self._omega = omega

    def __call__(self, y):
        strongest = self._omega[np.abs(y).argmax()]
        return risce.Result(valid=True, control=strongest, warnings=["Nothing was fitted."])
