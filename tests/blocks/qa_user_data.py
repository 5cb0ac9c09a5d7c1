# SPDX-License-Identifier: GPL-3.0-or-later
"""The user's own samples through the simulated loop."""

from dataclasses import replace

import numpy as np
from gnuradio import blocks, gr, gr_unittest, risce
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.views.report_line import describe

from block_tools import SMALL, TIMEOUT, tagged_source

PLAN = replace(SMALL, data_symbols=256, user_data=True)
SENT = complex_normal(np.random.default_rng(0), (1000,), 0.5)


def carry(plan, source, *, frames=0, after=(), **link_options):
    """Return the samples that come out, and the reports. With ``after=None`` none are taken."""
    reports, sink, graph = [], blocks.vector_sink_c(), gr.top_block()
    link_options.setdefault("channels", risce.GeometricChannels(plan, fading=False))
    transmitter = risce.training_source(plan, frames)
    link = risce.simulated_link(plan, snr_db=40, **link_options)
    receiver = risce.receiver(plan, on_report=reports.append)
    graph.connect(source, transmitter, link, receiver, *([] if after is None else [*after, sink]))
    for listener in (transmitter, link):
        graph.msg_connect(receiver, "control", listener, "control")
    risce.run(graph, TIMEOUT)
    assert not sink.tags()
    return np.array(sink.data()), reports


class qa_user_data(gr_unittest.TestCase):
    def assert_arrived(self, received, sent, within_db=-35):
        self.assertEqual(len(received), len(sent))
        self.assertLess(10 * np.log10(np.mean(abs(received - sent) ** 2)), within_db)

    def test_a_finite_input_comes_out_whole_and_ends_the_flowgraph(self):
        for plan in (PLAN, replace(PLAN, digital=True, n_w=0, n_rf=0)):
            # A user's tag must not be taken for one of the frame's.
            received, reports = carry(plan, tagged_source(SENT, [(5, "risce_data", 9)]))
            self.assert_arrived(received, SENT)
            self.assertEqual({(r["bits"], r["bit_errors"]) for r in reports}, {(0, 0)})
            self.assertAlmostEqual(reports[0]["measured_snr_db"], reports[0]["snr_db"], delta=4)
            self.assertNotIn("bit", describe(reports[0]))

    def test_it_does_so_through_a_waveform_and_flawed_radios(self):
        plan = replace(PLAN, waveform=risce.Waveform())
        self.assert_arrived(carry(plan, tagged_source(SENT))[0], SENT)
        flaws = risce.Impairments.typical(plan.waveform.sample_rate)
        self.assert_arrived(carry(plan, tagged_source(SENT), impairments=flaws)[0], SENT, -20)

    def test_samples_are_held_while_frames_are_invalid(self):
        good, dead = (risce.GeometricChannels(PLAN, reflection=r, fading=False) for r in (1, 0))
        received, reports = carry(
            PLAN, tagged_source(SENT), channels=lambda k: (dead if k in (0, 2, 3) else good)(k)
        )
        self.assertEqual([r["frame"] for r in reports if not r["valid"]], [0, 2, 3])
        self.assert_arrived(received, SENT)

    def test_one_sample_and_data_parts_longer_than_any_buffer(self):
        self.assert_arrived(carry(PLAN, tagged_source(SENT[:1]))[0], SENT[:1])
        many = np.tile(SENT, 50)
        self.assert_arrived(carry(replace(PLAN, data_symbols=30_000), tagged_source(many))[0], many)

    def test_an_endless_input_ends_with_the_frames_or_with_the_reader(self):
        self.assertEqual(len(carry(PLAN, blocks.null_source(8), frames=3, after=None)[1]), 3)
        received, _ = carry(PLAN, blocks.null_source(8), after=[blocks.head(8, 500)])
        self.assert_arrived(received, np.zeros(500))


if __name__ == "__main__":
    gr_unittest.run(qa_user_data)
