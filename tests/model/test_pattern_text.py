# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.risce import InputError, Surface, load_surface
from gnuradio.risce.model.pattern_text import board_text, from_hex, to_hex
from hypothesis import given
from hypothesis import strategies as st


def test_the_left_half_of_the_board():
    left = np.tile(np.arange(16) < 8, 16)
    assert board_text(left, load_surface("opensourceris")) == "!0x" + "FF00" * 16


def test_more_states_are_digits_or_numbers():
    assert board_text([0, 3, 15], Surface(columns=3, states=tuple(range(16)))) == "03F"
    assert board_text([0, 3, 15], Surface(columns=3, states=tuple(range(17)))) == "0 3 15"


@given(st.text("01", min_size=1, max_size=70), st.sampled_from(["", "0x", "!0X"]))
def test_hex_is_the_bits_as_a_number(bits, prefix):
    states = [int(bit) for bit in bits]
    assert int(to_hex(states), 16) == int(bits, 2)
    assert from_hex(prefix + to_hex(states).lower(), len(bits)).tolist() == states


@pytest.mark.parametrize(
    ("text", "cause"), [("1", "needs 2"), ("001", "needs 2"), ("-1", "not a hex"), ("40", "bits")]
)
def test_hex_must_fit_the_surface(text, cause):
    with pytest.raises(InputError, match=cause):
        from_hex(text, 6)


def test_hex_holds_two_states_only():
    with pytest.raises(InputError, match="0 and 1"):
        to_hex([0, 2])
