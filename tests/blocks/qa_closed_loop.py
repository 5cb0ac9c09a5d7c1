# SPDX-License-Identifier: GPL-3.0-or-later
import gc
from dataclasses import replace

import numpy as np
from gnuradio import gr, gr_unittest, risce
from gnuradio.risce.evaluation.link import received_power

from block_tools import SMALL, TIMEOUT, closed_loop


class spoiler(gr.basic_block):
    """Loses one slot of frame 1, and puts a NaN into frame 3."""

    def __init__(self):
        gr.basic_block.__init__(self, "spoiler", [(np.complex64, 3)], [(np.complex64, 3)])
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items, ninputs):
        return [1]

    def general_work(self, inputs, outputs):
        at = self.nitems_read(0)
        lost, tags = at == 68 + 10, self.get_tags_in_range(0, at, at + 1)
        self.consume(0, 1)
        outputs[0][0] = np.nan if at == 3 * 68 + 12 else inputs[0][0]
        for tag in tags:
            self.add_item_tag(0, self.nitems_written(0), tag.key, tag.value)
        return 0 if lost else 1


class qa_closed_loop(gr_unittest.TestCase):
    def test_the_flowgraph_equals_the_numpy_api_and_the_data_gets_the_gain(self):
        plan = risce.Plan(n_rf=4)
        channels = risce.GeometricChannels(plan, seed=3)
        reports, soundings = closed_loop(plan, 8, channels=channels, snr_db=-5, method="two-stage")
        estimator, misses = risce.Estimator.for_plan(plan, "two-stage"), []
        for frame, (report, y) in enumerate(zip(reports, soundings, strict=True)):
            result = estimator(y)
            self.assertEqual(
                (report["frame"], report["sin_diff"], report["gain"]),
                (frame, result.sin_diff, result.gain),
            )
            self.assertEqual(report["bit_errors"], 0)
            misses.append(
                report["measured_snr_db"]
                - 10 * np.log10(received_power(channels(frame), result))
                + 5
            )
        self.assertLess(np.max(np.abs(misses)), 1.5)

    def test_every_run_gives_the_same_n_results_whatever_the_buffers(self):
        runs = [closed_loop(SMALL, 4, most=most)[0] for most in (None, 1, 7, 64, *[None] * 8)]
        figures = [[(r["frame"], r["sin_diff"], r["measured_snr_db"]) for r in run] for run in runs]
        self.assertEqual([frame for frame, *_ in figures[0]], [0, 1, 2, 3])
        self.assertEqual(figures, figures[:1] * len(runs))

    def test_frames_longer_than_any_buffer(self):
        plan = risce.Plan(blocks=80, n_bs=1, n_ms=1, n_x=256, data_symbols=20_000)
        reports, _ = closed_loop(plan, 2)
        self.assertEqual([(r["valid"], r["bit_errors"]) for r in reports], [(True, 0)] * 2)

    def test_noise_alone_still_gives_every_frame(self):
        reports, _ = closed_loop(SMALL, 5, snr_db=-100)
        self.assertEqual([report["valid"] for report in reports], [False] * 5)

    def test_the_loop_outlives_missing_and_nan_samples(self):
        reports, _ = closed_loop(SMALL, 5, snr_db=30, between=[spoiler()])
        self.assertEqual([report["valid"] for report in reports], [True, False, True, True, True])
        self.assertEqual(list(reports[3]["outliers"]), [2])  # the block with the NaN

    def test_the_hier_blocks_work_with_no_reference_kept_to_them(self):
        for plan in (
            SMALL,
            replace(SMALL, data_symbols=0),
            replace(SMALL, digital=True, n_w=0, n_rf=0),
        ):
            reports, graph = [], gr.top_block()
            parts = [risce.training_source(plan, 3), risce.simulated_link(plan, snr_db=30)]
            parts.append(risce.receiver(plan, on_report=reports.append))
            graph.connect(*parts)
            for k in (0, 1):
                graph.msg_connect(parts[2], "control", parts[k], "control")
            del parts
            gc.collect()
            risce.run(graph, TIMEOUT)
            self.assertEqual(
                [(r["frame"], r["valid"]) for r in reports], [(k, True) for k in range(3)]
            )
            if plan.data_symbols:
                self.assertAlmostEqual(reports[1]["measured_snr_db"], reports[1]["snr_db"], delta=3)

    def test_the_loop_goes_on_after_a_pause(self):
        reports, graph = [], gr.top_block()
        parts = [risce.training_source(SMALL), risce.simulated_link(SMALL, snr_db=40)]
        parts.append(risce.receiver(SMALL, on_report=reports.append))
        graph.connect(*parts)
        for k in (0, 1):
            graph.msg_connect(parts[2], "control", parts[k], "control")
        del parts
        for _ in range(4):
            reports.clear()
            risce.run(graph, TIMEOUT, until=lambda: len(reports) >= 3)
            self.assertTrue(any(report["valid"] for report in reports))
            risce.estimator_sink(SMALL)  # a new block must not evict those that are paused
            gc.collect()


if __name__ == "__main__":
    gr_unittest.run(qa_closed_loop)
