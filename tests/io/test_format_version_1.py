# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings must open for ever. If a test here fails, mend the code, and not the test."""

import hashlib

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model import generator
from gnuradio.risce.radio.handshake.handshake_frame import burst_covers
from gnuradio.risce.radio.waveform.layout import Layout
from gnuradio.risce.radio.waveform.transmitter import Transmitter

from support import ROOT, json_lines

DATA = ROOT / "tests" / "data"


def uniform(seed, label, count):
    stream = hashlib.shake_256(f"risce/{seed}/{label}".encode()).digest(4 * count)
    words = [int.from_bytes(stream[4 * k : 4 * k + 4], "little") for k in range(count)]
    return np.array(words) / 2**32


def phasors(seed, label, *shape):
    return np.exp(2j * np.pi * uniform(seed, label, np.prod(shape))).reshape(shape)


def test_the_generator():
    assert list(generator.uniform(0, "omega", (3,)) * 2**32) == [2350562479, 2888364407, 4014209809]
    assert np.array_equal(generator.uniform(7, "x", (2, 3)).ravel(), uniform(7, "x", 6))


def test_the_samples_are_those_that_the_manual_specifies():
    waveform = risce.Waveform(spreading=2, guard=5, amplitude=0.25)
    sizes = {"blocks": 23, "n_bs": 3, "n_ms": 4, "n_x": 2, "n_w": 3, "n_rf": 2, "data_symbols": 16}
    plan = risce.Plan(**sizes, surface=risce.Surface(2, 3), seed=9, waveform=waveform)
    bins, times = np.array([-4, -3, -2, -1, 1, 2, 3, 4]), np.arange(-2, 18)[:, None]
    shape = np.exp(1j * np.pi * (bins**2 + bins * times) / 8).sum(axis=1)
    shape *= 0.25 / np.abs(shape).max()

    def chirp(size):
        return np.exp(1j * np.pi * np.arange(size) ** 2 / size)

    def segment(values, covers):
        symbols = [np.outer(shape, value * next(covers)) for value in values]
        return [np.zeros((5, 3)), *symbols]

    x, beacon = phasors(9, "x", 23, 3, 2) / 3**0.5, chirp(3) / 3**0.5
    covers = iter(phasors(0, "cover/sounding", 400))
    samples = segment(64 * [beacon], covers)
    for block in range(23):
        samples += segment([x[block, :, beam] for beam in (0, 0, 1, 1, 0, 0, 1, 1)], covers)
        if block + 1 in (2, 7, 11, 17, 20, 22, 23):
            samples += segment(8 * [beacon], covers)
    tail = np.zeros((80, 3))
    data = np.exp(0.5j * np.pi * (np.floor(4 * uniform(9, "data", 16)) + 0.5))
    samples += [tail, *segment(np.outer(data, beacon), iter(phasors(0, "cover/data", 16))), tail]

    transmitter = Transmitter(plan)
    sent = np.vstack(
        [*(piece.samples for piece in transmitter.sounding()), transmitter.data(beacon)]
    )
    np.testing.assert_allclose(sent, np.vstack(samples), atol=1e-12)
    assert Layout(plan).period == len(sent)
    np.testing.assert_allclose(plan.omega, phasors(9, "omega", 23, 6))
    np.testing.assert_allclose(plan.w, phasors(9, "w", 23, 4, 3) / 2)
    np.testing.assert_allclose(plan.pattern(-1), np.outer(chirp(2), chirp(3)).ravel())
    np.testing.assert_allclose(plan.combiners(-1, 0)[:, 1], np.roll(chirp(4), 2) / 2)
    np.testing.assert_allclose(burst_covers(plan, 255), phasors(0, "cover/burst/255", 2))


def test_a_stored_schedule(risce_ok):
    (result,) = json_lines(risce_ok("estimate", DATA / "schedule.sigmf-meta", "--json"))
    sines = [result[f"sin_{name}"] for name in ("aod", "aoa", "diff", "diff_vertical")]
    assert sines == pytest.approx([0.8345, 0.6579, -0.2111, 0.5538], abs=0.02)  # the true ones
    assert result["carrier_offset_hz"] == pytest.approx(20_009, abs=1)
    assert (result["sample"], result["bit_errors"]) == (143, 0)
    assert result["states"] == [2, 2, 3, 3, 1, 1, 2, 2]


def test_a_stored_handshake(risce_ok):
    (result,) = json_lines(risce_ok("estimate", DATA / "handshake.sigmf-meta", "--json"))
    assert result["states"] == [0, 0, 1, 1, 1, 0, 1, 1]  # the best pattern
    assert (result["bit_errors"], result["surface_retries"]) == (0, 0)
    assert result["gain_over_off_db"] == pytest.approx(5.45, abs=0.01)
