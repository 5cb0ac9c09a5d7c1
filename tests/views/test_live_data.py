# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.views.live_data import LiveData
from gnuradio.risce.views.report_line import WarningLines, describe
from hypothesis import given
from hypothesis import strategies as st

PLANE = risce.Surface(rows=2, columns=4, states=(1, -1))


def report(frame=0, **more):
    states = np.array([0, 0, 1, 1] * 2)
    fields = {"frame": frame, "valid": True, "states": states, "control": PLANE.reflections(states)}
    return fields | {"cascade": PLANE.reflections(states), "static": 2, "snr_db": 0.0} | more


def fed(*reports, quantity="se", history=10):
    data = LiveData(PLANE, quantity, history)
    for fields in reports:
        data.add(fields)
    return data


@pytest.mark.parametrize(
    ("quantity", "expected", "measured"),
    [("se", 1, np.log2(101)), ("snr", 0, 20), ("gain", 20 * np.log10(10 / 2), 13)],
)
def test_each_quantity(quantity, expected, measured):
    trace = fed(report(measured_snr_db=20.0, gain_over_off_db=13.0), quantity=quantity).trace()
    assert (*trace.expected, *trace.measured) == pytest.approx((expected, measured))


def test_what_a_report_lacks_is_a_gap():
    trace = fed(report(snr_db=float("inf"))).trace()
    assert np.isnan([trace.expected, trace.measured]).all() and trace.valid.all()


def test_an_invalid_frame_keeps_the_last_picture_and_its_reason_outlasts_it():
    data = fed()
    assert (data.picture(), data.faults(), len(data.trace().frames)) == (None, "", 0)
    data.add(report())
    data.add({"frame": 1, "valid": False, "reason": "clipped"})
    assert data.stale and data.status() == "frame 1 is invalid: clipped"
    assert data.picture().pattern.tolist() == [[0, 0, 1, 1]] * 2
    data.add(report(2))
    assert not data.stale
    assert data.faults() == "1 of the last 3 frames invalid (frame 1: clipped)"


def test_a_result_without_a_fitted_channel_has_its_pattern_alone():
    data = fed(report(cascade=None, static=None, snr_db=None), quantity="gain")
    assert (data.picture().spectrum, data.picture().pattern.shape) == (None, (2, 4))
    assert np.isnan(data.trace().expected).all() and data.status() == "frame 0: valid"


def test_what_was_found_of_the_meter_is_shown_and_printed_once():
    found, lines = report(warnings=["A."], meter=["It is late."]), WarningLines()
    assert fed(found).warnings() == "warning: A.\nmeter: It is late."
    assert (lines(found), lines(found)) == (["  warning: A.", "  meter: It is late."], [])


def test_warnings_are_shown_while_they_last_and_printed_when_they_begin():
    assert fed(report(warnings=["A.", "B."])).warnings() == "warning: A.\nwarning: B."
    assert fed(report(warnings=["A."]), report(1)).warnings() == fed().warnings() == ""
    lines = WarningLines()
    printed = [lines(report(warnings=now)) for now in (["A."], ["A.", "B."], [], ["A."])]
    assert printed == [["  warning: A."], ["  warning: B."], [], ["  warning: A."]]


def test_a_mirror_image_is_marked_too():
    picture = fed(report(sin_diff=0.5, unobservable=["mirror"])).picture()
    assert picture.marks == [(0.5, None), (-0.5, None)]


@given(st.lists(st.integers(0, 30), max_size=40), st.integers(2, 10))
def test_the_trace_is_bounded_and_in_order(frames, history):
    trace = fed(*map(report, frames), history=history).trace()
    assert len(trace.frames) <= history and (np.diff(trace.frames) > 0).all()
    assert trace.frames[-1:].tolist() == frames[-1:]


def test_mistakes_are_named():
    with pytest.raises(risce.InputError, match="quantity must be one of se, snr, gain"):
        fed(quantity="ber")
    with pytest.raises(risce.InputError, match="history must be from 2"):
        fed(history=10**9)
    with pytest.raises(risce.InputError, match="no states for 8 elements"):
        fed(report(states=np.zeros(5))).picture()


def test_a_line_of_text_has_only_what_is_known():
    line = describe(report(7, sin_diff=-0.25, measured_snr_db=None, bit_errors=0))
    assert line == "frame 7: sin_diff -0.250, expected SNR 0.0 dB, bit errors 0"
