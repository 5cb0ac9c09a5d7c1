# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
from gnuradio import gr, gr_unittest, risce
from gnuradio.risce.model.channel import complex_normal

from block_tools import SMALL, TIMEOUT, post, tagged_source

PLAN = replace(SMALL, data_symbols=4000, n_rf=1)


def reports_of(*parts):
    reports, starts = [], np.cumsum([0, *map(len, parts[:-1])])
    monitor, graph = risce.link_monitor(PLAN, reports.append), gr.top_block()
    for frame in range(len(parts)):
        post(monitor, frame=frame, snr_db=frame)
    marks = [(int(at), "risce_data", frame) for frame, at in enumerate(starts)]
    graph.connect(tagged_source(np.concatenate(parts), marks), monitor)
    risce.run(graph, TIMEOUT)
    return reports


class qa_link_monitor(gr_unittest.TestCase):
    def test_the_snr_and_the_bit_errors_follow_theory(self):
        rng, turning = np.random.default_rng(0), 0.3j * np.exp(0.004j * np.arange(4000))
        parts = [
            turning * (PLAN.data + complex_normal(rng, (4000,), noise)) for noise in (1e-5, 0.25)
        ]
        clean, noisy = reports_of(*parts)
        self.assertAlmostEqual(clean["measured_snr_db"], 50, delta=0.3)
        self.assertAlmostEqual(noisy["measured_snr_db"], 6, delta=0.3)
        self.assertEqual((clean["bit_errors"], clean["bits"], noisy["snr_db"]), (0, 8000, 1))
        self.assertAlmostEqual(noisy["bit_errors"] / 8000, 0.025, delta=0.007)  # Q(2) is 0.023

    def test_data_that_is_cut_short_is_no_link(self):
        short, whole = reports_of(PLAN.data[:100], PLAN.data)
        self.assertEqual(
            (short["measured_snr_db"], short["bit_errors"], short["bits"]), (None, 0, 0)
        )
        self.assertEqual((whole["bit_errors"], whole["bits"]), (0, 8000))


if __name__ == "__main__":
    gr_unittest.run(qa_link_monitor)
