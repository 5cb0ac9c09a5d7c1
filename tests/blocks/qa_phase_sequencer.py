# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio import gr_unittest, risce

from block_tools import SMALL, pass_through, post, tagged_source, values_of


class qa_phase_sequencer(gr_unittest.TestCase):
    def test_blocks_get_the_plan_and_data_the_last_valid_result(self):
        items, control = np.arange(40).reshape(10, 4), np.exp(1j * np.arange(8))
        marks = [
            (0, "risce_block", 2),
            (3, "risce_data", 0),
            (5, "risce_block", 0),
            (8, "risce_data", 1),
        ]
        sequencer = risce.phase_sequencer(SMALL)
        post(sequencer, frame=0, control=control)
        post(sequencer, frame=1, valid=False, control=-control)
        passed, marks = pass_through(tagged_source(items, marks), sequencer, length=4, most=4)
        offsets, patterns = zip(*values_of(marks, "risce_pattern"), strict=True)
        self.assertEqual(offsets, (0, 3, 5, 8))
        np.testing.assert_allclose(
            patterns, [SMALL.omega[2], control, SMALL.omega[0], control], atol=1e-6
        )
        np.testing.assert_array_equal(passed, items)


if __name__ == "__main__":
    gr_unittest.run(qa_phase_sequencer)
