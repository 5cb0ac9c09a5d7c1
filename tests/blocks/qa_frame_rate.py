# SPDX-License-Identifier: GPL-3.0-or-later
"""The training source as the pace of a simulation."""

import time

from gnuradio import blocks, gr, gr_unittest, risce

PLAN = risce.Plan(blocks=4, n_bs=1, n_ms=1, data_symbols=0)


def samples_of(source, enough=float("inf")):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, sink)
    risce.run(graph, timeout=60, until=lambda: len(sink.data()) >= enough)
    return sink.data()


class qa_frame_rate(gr_unittest.TestCase):
    def test_the_same_samples_come_no_sooner_than_the_rate_allows(self):
        began = time.monotonic()
        paced = samples_of(risce.training_source(PLAN, 5, frame_rate=20))
        self.assertGreaterEqual(time.monotonic() - began, 4 / 20)
        self.assertEqual(paced, samples_of(risce.training_source(PLAN, 5)))

    def test_a_long_pause_holds_back_neither_a_frame_nor_the_end_of_the_run(self):
        source = risce.training_source(PLAN, frame_rate=1e-3)
        self.assertEqual(len(samples_of(source, enough=4)), 4)

    def test_a_negative_rate_is_refused(self):
        with self.assertRaisesRegex(risce.InputError, "frame_rate must be from 0"):
            risce.training_source(PLAN, frame_rate=-1)


if __name__ == "__main__":
    gr_unittest.run(qa_frame_rate)
