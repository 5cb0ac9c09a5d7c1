# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.risce.radio.pacing import Pacer

RATE = 1e6


@pytest.mark.parametrize("ppm", [-100, 100])
def test_the_lead_holds_whatever_the_radios_clock(ppm):
    pacer, sent, rng = Pacer(RATE, 0.0), 0, np.random.default_rng(0)
    for now in np.arange(0, 600, 0.04):
        played = now * RATE * (1 + ppm * 1e-6)
        lost = 0.5 * RATE * (now > 300)  # an overflow, which is no drift
        sent += pacer.due(now, sent, int(played - lost - rng.uniform(0, 5000)))
        assert 0.007 < (sent - played) / RATE < 0.013


def test_a_long_stall_does_not_fill_the_radios_buffers():
    pacer = Pacer(RATE, 0.0)
    sent = pacer.due(0.0, 0, 0)
    sent += (after_stall := pacer.due(2.0, sent, 0))
    assert (after_stall, pacer.due(2.001, sent, 0)) == (50_000, 1000)
