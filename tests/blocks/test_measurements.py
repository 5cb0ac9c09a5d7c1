# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import risce
from gnuradio.risce.blocks.plumbing.measurements import MeasurementReader
from gnuradio.risce.blocks.plumbing.messages import to_pmt
from gnuradio.risce.blocks.plumbing.stream_levels import StreamLevels
from hypothesis import given, settings
from hypothesis import strategies as st

BYTES = pmt.init_u8vector(2, [1, 2])
OURS, THEIRS = "23:23:23:23:23:23", "42:42:42:42:42:42"


def pair(head, tail):
    return pmt.cons(to_pmt(head), tail if isinstance(tail, pmt.pmt_base) else to_pmt(tail))


class Reader:
    def __init__(self, quantity="power", key="", match="", sender="", subcarriers=None):
        self.warnings = []
        self.reader = MeasurementReader(
            self.warnings.append, quantity, key, match, sender, subcarriers
        )

    def __call__(self, message):
        if isinstance(message, bytes):  # as from a Socket PDU block
            message = pair(None, pmt.init_u8vector(len(message), list(message)))
        return self.reader.read(message if isinstance(message, pmt.pmt_base) else to_pmt(message))

    def levels(self, *messages):
        return [each.values.item() for each in map(self, messages) if each]


def read(message, **settings):
    return Reader(**settings)(message)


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
        (3.0, {"quantity": "amplitude"}, [9]),
        (-np.inf, {}, [0]),
        (pair({"snr": 10.0, "address 2": OURS}, BYTES), {}, [10]),
        (pair({"snr": 20.0}, BYTES), {}, [100]),
        (pair({"snr": 20.0}, pmt.init_f32vector(1, [4])), {}, [4]),
        ({"power_db": "-10 dBm"}, {}, [0.1]),
        ("4", {}, [4]),
        (b"-20 dBm\r\n", {"quantity": "power_db"}, [0.01]),
        (b"1\nn/a\n2\nn/a\n", {}, [2]),
        (b"1+2j", {"quantity": "complex"}, [1 + 2j]),
        (b"signal: -10 dBm", {"quantity": "power_db", "match": r"signal: (\S+)"}, [0.1]),
        (b'{"power_db": -10}', {}, [0.1]),
        (b'{"a": [\n{"b": 4}\n]}\n', {"key": "a.0.b"}, [4]),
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
    assert read(b'{"sounding": 7, "power": 1}').sounding == 7


@pytest.mark.parametrize(
    ("message", "settings", "cause"),
    [
        ("n/a", {}, "'n/a' is not a number"),
        (True, {}, "must be a number"),
        ([1, "a"], {}, "must be a number"),
        (pair(1.5, 2.5), {}, "must be a number"),
        ({"rssi": 1}, {}, "no key was named; it has the keys rssi"),
        ({"level": "n/a"}, {"key": "level"}, "'n/a' is not a number; it has the keys level"),
        (pair({"rssi": 1}, BYTES), {}, "a packet's bytes"),
        (pair({"rssi": 1}, BYTES), {"key": "snr"}, "no key snr; it has the keys rssi"),
        ({"sounding": 1.5, "power": 1}, {}, "whole number"),
        ({"power": 1}, {"sender": OURS}, "names no sender or"),
        ([1, 2, 3], {"subcarriers": 64}, "3 values, but subcarriers_hz has 64"),
        (b'{"a": {"b": 1}, "c": 2}', {"key": "d"}, "no key d; it has the keys c, a.b"),
        (b"\x08\x00\x01", {}, "binary"),
    ],
)
def test_odd_messages_are_dropped_with_one_warning(message, settings, cause):
    reader = Reader(**settings)
    assert reader.levels(message, message, pmt.PMT_T) == []
    [warning] = reader.warnings
    assert cause in warning


@pytest.mark.parametrize(
    ("message", "settings", "cause"),
    [
        (-40.0, {}, "set quantity to power_db"),
        (b"-40", {"quantity": "amplitude"}, "amplitude is negative"),
        (1j, {"quantity": "power_db"}, "not in dB"),
        (1.0, {"quantity": "complex"}, "is real"),
        (1, {"quantity": "dB"}, "quantity must be one of"),
        (1, {"match": "("}, "no regular expression"),
        (1, {"sender": 7}, "sender must be text"),
    ],
)
def test_settings_that_would_misread_every_message_are_refused(message, settings, cause):
    with pytest.raises(risce.InputError, match=cause):
        read(message, **settings)


@pytest.mark.parametrize(("quantity", "level", "warned"), [("power", 20, 1), ("power_db", 100, 0)])
def test_an_snr_that_is_read_as_linear_gets_one_warning(quantity, level, warned):
    reader = Reader(quantity, "snr")
    assert reader.levels({"snr": 20}, {"snr": 20}) == [level] * 2
    assert ["set quantity to power_db" in text for text in reader.warnings] == [True] * warned


@pytest.mark.parametrize(
    ("settings", "form"),
    [
        ({"sender": OURS}, lambda who, level: pair({"address 2": who, "power": level}, BYTES)),
        ({"sender": f"from={OURS}"}, lambda who, level: {"from": who, "y": [level]}),
        ({"sender": OURS}, lambda who, level: f'{{"mac": "{who}", "power": {level}}}'.encode()),
        ({"sender": OURS, "match": "at (.)"}, lambda who, level: f"{who} at {level}\n".encode()),
    ],
)
def test_only_the_named_sender_counts(settings, form):
    reader = Reader(**settings)
    assert reader.levels(form(THEIRS, 1), form(OURS, 2), form(THEIRS, 3), form(OURS, 4)) == [2, 4]
    assert reader.warnings == []


def test_the_first_sender_is_followed_if_none_is_named():
    reader = Reader()
    senders = enumerate([OURS, THEIRS, OURS, THEIRS], 1)
    assert reader.levels(*({"mac": who, "power": level} for level, who in senders)) == [1, 3]
    [warning] = reader.warnings
    assert f"{OURS} is followed" in warning


def test_a_name_that_is_not_unicode_does_no_harm():
    name = pmt.deserialize_str(b"\x02\x00\x02\xff\xfe")
    assert read(pmt.dict_add(to_pmt({"power": 4}), pmt.intern("ssid"), name)).values == [4]


def test_lines_that_tcp_has_cut_are_joined_and_datagrams_are_not():
    assert Reader().levels(b"10\n2", b"0\n3", b"0\r", b"\n") == [10, 20, 30]
    assert Reader().levels(b"10", b"2", b"0") == [10, 2, 0]


def test_an_endless_line_is_dropped():
    reader = Reader()
    assert reader.levels(b"1\n", *[b"x" * 2**18] * 5, b"\n2\n") == [1, 2]
    assert "more than 1 MiB" in reader.warnings[0]


def test_a_filtered_power_may_dip_below_zero_but_a_stream_in_db_is_refused():
    levels = StreamLevels(2, "power")
    assert levels.add(np.array([-1, 5]), 0)[0].values == [2]
    with pytest.raises(risce.InputError, match="power_db"):
        levels.add(np.array([-40, -41]), 1)


@settings(max_examples=40, derandomize=True)
@given(st.integers(1, 9), st.lists(st.integers(1, 20), max_size=10))
def test_a_stream_gives_its_newest_whole_mean_with_the_time_of_its_first_sample(length, sizes):
    samples, arrivals = np.arange(sum(sizes), dtype=np.float32), np.repeat(range(len(sizes)), sizes)
    levels, start = StreamLevels(length, "amplitude"), 0
    levels.add(np.full(length + 1, 99), -1)
    assert levels.switch(7).switch == 7
    for now, stop in enumerate(np.cumsum(sizes)):
        newest, end = levels.add(samples[start:stop], now), stop - stop % length
        if end > start:
            assert newest[0].values == pytest.approx(np.mean(samples[end - length : end] ** 2))
            assert newest[1] == arrivals[end - length]
        else:
            assert newest is None
        start = stop
