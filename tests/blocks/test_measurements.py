# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import risce
from gnuradio.risce.blocks.plumbing.measurements import MeasurementReader
from gnuradio.risce.blocks.plumbing.messages import to_pmt

BYTES = pmt.init_u8vector(2, [1, 2])


def pair(head, tail):
    return pmt.cons(to_pmt(head), tail if isinstance(tail, pmt.pmt_base) else to_pmt(tail))


def read(message, quantity="power", key="", subcarriers=None):
    message = message if isinstance(message, pmt.pmt_base) else to_pmt(message)
    return MeasurementReader(quantity, key, subcarriers)(message)


@pytest.mark.parametrize(
    ("message", "settings", "values"),
    [
        (4, {}, [4]),
        (pmt.from_uint64(4), {}, [4]),
        (2j, {}, [4]),
        (2j, {"quantity": "complex"}, [2j]),
        (-20.0, {"quantity": "power_db"}, [0.01]),
        (-np.inf, {"quantity": "power_db"}, [0]),
        (np.nan, {}, [np.nan]),
        ([1, 2.5], {}, [1, 2.5]),
        (pmt.to_pmt((1, 2j)), {}, [1, 4]),
        (pair("level", 4.0), {}, [4]),
        (pair("power_db", -10), {}, [0.1]),
        (pair("snr", 10), {"quantity": "power_db", "key": "snr"}, [10]),
        (pair(None, pmt.init_f32vector(2, [1, 2])), {}, [1, 2]),
        (pair({"a": "b"}, pmt.init_s16vector(1, [-10])), {"quantity": "power_db"}, [0.1]),
        (pair({"rssi": -30, "n": 1}, BYTES), {"quantity": "power_db", "key": "rssi"}, [0.001]),
        ({"power": 4.0}, {"quantity": "complex"}, [4]),
        ({"y": 2j, "other": 1}, {"quantity": "complex"}, [2j]),
        ({"ofdm_sync_chan_taps": np.array([0, 2j])}, {}, [0, 4]),
        ({"ofdm_sync_chan_taps": np.array([0, 2j])}, {"subcarriers": 2}, [np.nan, 4]),
        (False, {"key": "snr"}, []),
        (None, {}, []),
        (pair({"sounding": 3}, pmt.init_c32vector(0, [])), {"subcarriers": 2}, []),
    ],
)
def test_the_forms_that_blocks_give(message, settings, values):
    np.testing.assert_allclose(read(message, **settings).values, values)


def test_the_sounding_the_switch_and_the_notes():
    assert read(pair(7, 1.0))[1:] == (7, None, {})
    assert read({"sounding": 7.0, "power": 1, "n": 2, "name": "x"})[1:] == (7, None, {"n": 2})
    assert read(pair({"risce_sounding": 7}, np.ones(2, complex)))[1:] == (None, 7, {})


@pytest.mark.parametrize(
    ("message", "settings", "cause"),
    [
        ("TEST", {}, "must be a number, a vector.*TEST"),
        (True, {}, "must be a number"),
        ([1, "a"], {}, "must be a number"),
        (pair(1.5, 2.5), {}, "must be a number"),
        (-40.0, {}, "set quantity to power_db"),
        (1j, {"quantity": "power_db"}, "not in dB"),
        (1.0, {"quantity": "complex"}, "is real"),
        ({"rssi": 1}, {}, "name one as key; it has rssi"),
        (pair({"rssi": 1}, BYTES), {}, "a packet's bytes"),
        (pair({"rssi": 1}, BYTES), {"key": "snr"}, "no entry 'snr'; it has rssi"),
        ({"sounding": 1.5, "power": 1}, {}, "whole number"),
        ([1, 2, 3], {"subcarriers": 64}, "3 values, but subcarriers_hz has 64"),
        (1, {"quantity": "dB"}, "quantity must be one of"),
    ],
)
def test_other_messages_are_refused_with_the_cause(message, settings, cause):
    with pytest.raises(risce.InputError, match=cause):
        read(message, **settings)
