# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio import gr_unittest, risce

from block_tools import SMALL, pass_through, post, tagged_source


class qa_receive_combiner(gr_unittest.TestCase):
    def test_groups_of_combiners_then_the_result(self):
        antennas, result = np.exp(1j * np.arange(15)).reshape(3, 5), np.array([0.6j, 0, 0, 0.8, 0])
        marks = [(0, "risce_block", 4), (1, "risce_group", 1), (2, "risce_data", 0)]
        combiner = risce.receive_combiner(SMALL)
        post(combiner, frame=0, combiner=result)
        chains, _ = pass_through(tagged_source(antennas, marks), combiner, length=3)
        listening = SMALL.w[4].conj().T
        expected = [
            listening[:3] @ antennas[0],
            [listening[3] @ antennas[1], 0, 0],
            [result.conj() @ antennas[2] / np.sqrt(4 * 5), 0, 0],
        ]
        np.testing.assert_allclose(chains, expected, atol=1e-6)


if __name__ == "__main__":
    gr_unittest.run(qa_receive_combiner)
