# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace
from unittest import mock

import numpy as np
from gnuradio import gr_unittest, risce
from gnuradio.risce.blocks.plumbing import messages

from block_tools import SMALL, pass_through, post, values_of


class qa_training_source(gr_unittest.TestCase):
    def test_the_training_is_repeated_for_each_group_and_tagged(self):
        source = risce.training_source(replace(SMALL, data_symbols=0), frames=2)
        slots, marks = pass_through(source, length=4, most=5)
        one_frame = np.vstack([beams.T for beams in SMALL.x for _group in range(2)])
        np.testing.assert_allclose(slots, np.vstack([one_frame] * 2), atol=1e-6)
        self.assertEqual(values_of(marks, "risce_frame"), [(0, 0), (36, 1)])
        self.assertEqual(values_of(marks, "risce_block"), [(6 * k, k % 6) for k in range(12)])
        self.assertEqual(values_of(marks, "risce_group"), [(6 * k + 3, 1) for k in range(12)])
        self.assertEqual(values_of(marks, "risce_end"), [(35, 0), (71, 1)])

    def test_the_data_uses_the_last_valid_precoder(self):
        source, precoder = risce.training_source(SMALL, frames=2), np.array([0.6, 0, 0.8j, 0])
        post(source, frame=0, precoder=precoder)
        post(source, frame=1, valid=False)
        slots, marks = pass_through(source, length=4)
        self.assertEqual(values_of(marks, "risce_data"), [(36, 0), (104, 1)])
        for start in (36, 104):
            np.testing.assert_allclose(
                slots[start : start + 32], np.outer(SMALL.data, precoder), atol=1e-6
            )

    def test_a_loop_left_open_is_an_error_and_not_a_hang(self):
        with (
            mock.patch.object(messages, "PATIENCE_SECONDS", 0.05),
            self.assertRaisesRegex(risce.BenchError, "control port connected"),
        ):
            pass_through(risce.training_source(SMALL, frames=1), length=4)


if __name__ == "__main__":
    gr_unittest.run(qa_training_source)
