# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples without frame tags give no result, and the user is told why."""

import io
from contextlib import redirect_stderr

import numpy as np
from gnuradio import blocks, gr, gr_unittest, risce

from block_tools import SMALL, TIMEOUT, tagged_source


def warnings_of(source, block, endless=False):
    graph = gr.top_block()
    graph.connect(source, block)
    with redirect_stderr(io.StringIO()) as printed:
        risce.run(graph, TIMEOUT, until=lambda: endless and bool(printed.getvalue()))
    return printed.getvalue().splitlines()


class qa_untagged(gr_unittest.TestCase):
    def test_a_receiver_warns_once_while_it_runs_or_at_the_end_of_a_short_stream(self):
        for source, endless in (
            (blocks.null_source(gr.sizeof_gr_complex * SMALL.n_rf), True),
            (tagged_source(np.ones((5, SMALL.n_rf))), False),
        ):
            [line] = warnings_of(source, risce.receiver(SMALL), endless)
            self.assertRegex(line, "warning: .* no risce_frame tags.* a plan with a waveform")

    def test_a_sink_asks_for_the_collector(self):
        [line] = warnings_of(tagged_source(np.ones(999)), risce.estimator_sink(SMALL))
        self.assertIn("block collector", line)

    def test_a_stream_may_begin_in_the_middle_of_a_frame(self):
        source = tagged_source(np.ones((999, SMALL.n_rf)), [(20, "risce_frame", 1)])
        self.assertEqual(warnings_of(source, risce.receiver(SMALL)), [])


if __name__ == "__main__":
    gr_unittest.run(qa_untagged)
