# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import risce
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

BOARD = risce.Surface(2, 3, states=(0.9, 0.7j, -0.8))
OFF = np.zeros((4, 6), int)


@given(arrays(int, st.tuples(st.integers(1, 5), st.just(6)), elements=st.integers(0, 2)))
def test_states_coefficients_and_grids_make_the_same_plan(states):
    plan = risce.Plan(surface=BOARD, states=states)
    assert (plan.blocks, plan.states.tolist()) == (len(states), states.tolist())
    same = {
        risce.Plan(surface=BOARD, omega=plan.omega.astype(np.complex64)),
        risce.Plan(surface=BOARD, states=states.reshape(-1, 2, 3).astype(float)),
    }
    assert same == {plan} != {risce.Plan(surface=BOARD, states=(states + 1) % 3)}


def test_a_plan_keeps_its_own_copy_whatever_else_changes():
    omega = np.fft.fft(np.eye(5))
    plan = replace(risce.Plan(omega=omega), seed=7)
    omega[:] = 0
    assert plan.surface == risce.Surface(1, 5)
    np.testing.assert_array_equal(plan.omega, np.fft.fft(np.eye(5)))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"states": OFF, "omega": OFF}, "not both"),
        ({"states": OFF, "blocks": 5}, "has 4 patterns"),
        ({"states": OFF + 3}, "state 3 does not exist"),
        ({"states": OFF[:, :5]}, "have 5 elements"),
        ({"states": OFF[0]}, "shape"),
        ({"states": OFF, "surface": risce.Surface(2, 3)}, "a surface with states"),
        ({"omega": OFF + 0.5}, "none of the surface's states"),
        ({"omega": OFF + np.nan}, "NaN"),
        ({"codebook": OFF}, "as states, or as omega"),
    ],
)
def test_a_codebook_that_does_not_fit_is_refused(settings, cause):
    with pytest.raises(risce.InputError, match=cause):
        risce.Plan(**{"surface": BOARD} | settings)
