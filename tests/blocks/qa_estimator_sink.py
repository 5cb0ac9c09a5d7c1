# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, risce

from block_tools import SMALL, TIMEOUT, tagged_source
from scenes import bench_plan, draw

SOUNDINGS = [draw(SMALL, seed, 20)[1].astype(np.complex64) for seed in range(4)]


def messages_from(sink, soundings, more_marks=()):
    starts = np.cumsum([0, *(y.size for y in soundings[:-1])])
    marks = [(int(at), "risce_frame", frame) for frame, at in enumerate(starts)]
    graph, store = gr.top_block(), blocks.message_debug()
    graph.connect(
        tagged_source(np.concatenate([y.ravel() for y in soundings]), [*marks, *more_marks]), sink
    )
    graph.msg_connect(sink, "control", store, "store")
    risce.run(graph, TIMEOUT)
    pdus = [store.get_message(k) for k in range(store.num_messages())]
    return [(pmt.to_python(pmt.car(pdu)), pmt.c32vector_elements(pmt.cdr(pdu))) for pdu in pdus]


class qa_estimator_sink(gr_unittest.TestCase):
    def test_the_pdu_is_the_result_of_the_numpy_api(self):
        board = bench_plan(24)
        for plan, method in [(SMALL, "two-stage"), (SMALL, "joint"), (board, "joint")]:
            y, sink = draw(plan, 0, 20)[1].astype(np.complex64), risce.estimator_sink(plan, "omp")
            sink.set_method(method)
            ((fields, payload),) = messages_from(sink, [y])
            expected = risce.Estimator.for_plan(plan, method)(y).as_dict()
            self.assertEqual(fields.keys(), expected.keys())
            np.testing.assert_allclose(payload, expected["control"], atol=1e-6)
            for name, value in expected.items():
                if isinstance(value, np.ndarray):
                    np.testing.assert_allclose(fields[name], value, rtol=1e-6)
                else:
                    self.assertEqual(
                        tuple(fields[name]) if name == "unobservable" else fields[name], value
                    )

    def test_damaged_frames_are_invalid_and_the_next_is_fine(self):
        good = SOUNDINGS[0]
        frames = [np.nan * good, 0 * good, good[:2], good, good]
        noted = [
            (good.size * 2 + good[:2].size, "risce_notes", {"reason": "overflow", "rx_time": 1.5})
        ]
        results = messages_from(risce.estimator_sink(SMALL), frames, noted)
        for (fields, payload), cause in zip(
            results[:4], ("NaN", "zeros", "missing", "overflow"), strict=True
        ):
            self.assertEqual((fields["valid"], fields["control"], list(payload)), (False, None, []))
            self.assertIn(cause, fields["reason"])
        self.assertEqual(results[3][0]["rx_time"], 1.5)
        self.assertEqual((results[4][0]["frame"], results[4][0]["valid"]), (4, True))

    def test_a_live_sink_drops_whole_frames_and_counts_them(self):
        """The source writes all four frames at once, so the sink finds itself behind."""
        sink = risce.estimator_sink(SMALL, live=True)
        results = [fields for fields, _ in messages_from(sink, SOUNDINGS)]
        self.assertEqual([fields["valid"] for fields in results], [False, False, False, True])
        self.assertIn("could not keep up", results[0]["reason"])
        self.assertEqual((results[3]["dropped_frames"], sink.dropped_frames), (3, 3))
        self.assertTrue(
            all(
                fields["valid"]
                for fields, _ in messages_from(risce.estimator_sink(SMALL), SOUNDINGS)
            )
        )


if __name__ == "__main__":
    gr_unittest.run(qa_estimator_sink)
