# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame sync and the front end, in the closed loop and by themselves."""

import io
from contextlib import redirect_stderr
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, risce
from gnuradio.risce.radio.waveform.layout import Layout
from gnuradio.risce.radio.waveform.transmitter import Transmitter

SMALL = {"surface": risce.Surface(columns=16), "blocks": 8, "n_bs": 4, "n_ms": 4}
SINGLE = {"surface": risce.Surface(columns=8), "blocks": 16, "n_bs": 1, "n_ms": 1}
STEADY = replace(risce.Impairments.typical(1e6), linewidth_hz=0.1)


def plan_of(sizes, **waveform):
    return risce.Plan(**{"data_symbols": 32} | sizes, waveform=risce.Waveform(**waveform))


def closed_loop(plan, snr_db, frames=3, most_items=0, impairments=STEADY):
    top, reports = gr.top_block(), []
    source = risce.training_source(plan, frames)
    channels = risce.GeometricChannels(plan, seed=1, fading=False)
    link = risce.simulated_link(plan, channels, snr_db, impairments=impairments)
    receiver = risce.receiver(plan, on_report=reports.append)
    top.connect(source, link, receiver)
    top.msg_connect(receiver, "control", source, "control")
    top.msg_connect(receiver, "control", link, "control")
    if most_items:
        for block in (source, *link._radios, receiver._sync):
            block.set_max_noutput_items(most_items)
    risce.run(top, timeout=60)
    return reports


def time_tag(position, seconds):
    value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return gr.python_to_tag((position, pmt.intern("rx_time"), value, pmt.PMT_F))


class qa_frame_sync(gr_unittest.TestCase):
    def assert_frames(self, reports, count, valid=None):
        self.assertEqual([report["frame"] for report in reports], list(range(count)))
        if valid is not None:
            self.assertEqual([r["valid"] for r in reports], count * [valid], reports[-1]["reason"])

    def test_samples_with_no_preamble_give_one_warning(self):
        plan = plan_of(SINGLE, sample_rate=1e4)
        period, noise = Layout(plan).period, np.random.default_rng(0).normal(size=10**5)
        for count, warnings in ((period // 2, 0), (2 * period, 1), (len(noise), 1)):
            top, source = gr.top_block(), blocks.vector_source_c(noise[:count])
            top.connect(source, risce.receiver(plan))
            with redirect_stderr(io.StringIO()) as printed:
                risce.run(top, timeout=60)
            self.assertEqual(printed.getvalue().count("no preamble was found"), warnings)

    def test_every_kind_of_plan_gives_one_result_a_frame_at_any_snr(self):
        for plan in (
            plan_of(SMALL | {"n_rf": 3}),
            plan_of(SMALL | {"digital": True, "data_symbols": 0}),
            plan_of(SINGLE, guard=200, spreading=32),
            plan_of(SINGLE, coherence="reference"),
            plan_of(SINGLE | {"blocks": 32}, coherence="power"),
        ):
            with self.subTest(plan=plan):
                self.assert_frames(closed_loop(plan, -60), 3, valid=False)
                self.assert_frames(closed_loop(plan, 30, frames=2), 2, valid=True)

    def test_frames_that_come_and_go_keep_their_numbers(self):
        reports = closed_loop(plan_of(SINGLE), -12, frames=20)
        self.assert_frames(reports, 20)
        self.assertEqual({"sample" in report for report in reports}, {True, False})
        period = Layout(plan_of(SINGLE)).period
        for report in reports:
            if "sample" in report:
                self.assertEqual(report["sample"] // period, report["frame"])

    def test_a_tiny_plan_in_small_pieces(self):
        plan = plan_of(SINGLE | {"blocks": 2, "data_symbols": 16}, guard=0)
        for snr_db in (-60, 30):
            self.assert_frames(closed_loop(plan, snr_db, most_items=37), 3)

    def test_a_clock_error_past_the_limit_still_gives_every_result(self):
        for ppm in (-1000, 1000):
            flaws = risce.Impairments(clock_ppm=ppm)
            self.assert_frames(closed_loop(plan_of(SINGLE, guard=3000), 30, 2, 0, flaws), 2, False)

    def test_a_seed_repeats_a_run_whatever_the_buffers(self):
        first, second = (closed_loop(plan_of(SMALL), 10, 2, most) for most in (0, 500))
        self.assert_frames(first, 2, valid=True)
        for one, other in zip(first, second, strict=True):
            self.assertEqual(one["sample"], other["sample"])
            self.assertAlmostEqual(one["measured_snr_db"], other["measured_snr_db"], 3)
            np.testing.assert_allclose(one["control"], other["control"], atol=1e-4)

    def test_an_overflow_invalidates_a_frame_and_a_retune_does_not(self):
        plan = plan_of(SINGLE | {"data_symbols": 0})
        frame = np.vstack([piece.samples for piece in Transmitter(plan).sounding()]).ravel()
        retune, overflow = 2000, len(frame) + 2000
        marks = [time_tag(0, 7.9999), time_tag(retune, 7.9999 + retune / 1e6)]
        marks.append(time_tag(overflow, 7.9999 + (overflow + len(frame)) / 1e6))
        top, sink = gr.top_block(), blocks.vector_sink_c()
        source = blocks.vector_source_c(np.tile(frame, 3), tags=marks)
        top.connect(source, risce.frame_sync(plan), sink)
        risce.run(top, timeout=30)
        notes = [pmt.to_python(tag.value) for tag in sink.tags() if str(tag.key) == "risce_notes"]
        self.assertEqual(["overflowed" in each.get("reason", "") for each in notes], [0, 1, 0])
        self.assertAlmostEqual(notes[2]["rx_time"], 7.9999 + (3 * len(frame) + 20) / 1e6, 5)

    def test_a_handshake_from_a_radio_is_refused(self):
        plan, top = plan_of(SINGLE, switching="handshake", spreading=32), gr.top_block()
        top.connect(blocks.null_source(8), risce.frame_sync(plan), blocks.null_sink(8))
        with self.assertRaisesRegex(risce.InputError, "handshake block"):
            risce.run(top, timeout=30)


if __name__ == "__main__":
    gr_unittest.run(qa_frame_sync)
