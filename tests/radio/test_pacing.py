# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.risce.radio.handshake.pacing import Pacer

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


@pytest.mark.parametrize(("later", "left_out"), [([310_000], 250_000), ([20_000, 270_000], 0)])
def test_a_lasting_queue_is_shortened_but_a_radios_large_buffers_are_let_be(later, left_out):
    pacer = Pacer(RATE, 0.0)
    sent = pacer.due(0.0, 0, 0)
    for samples in [10_000, *later * 20]:
        pacer.note_round_trip(samples)
    for now in np.linspace(0.01, 1, 100):
        sent += pacer.due(now, sent, round(now * RATE))
    assert sent == pytest.approx(1.01 * RATE - left_out, abs=2)
