# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's traps for Python blocks: none may end in a hang, a crash or exit status 0."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, risce
from gnuradio.risce.blocks.plumbing.base import Block
from gnuradio.risce.blocks.plumbing.messages import make_pdu, read_pdu
from threadpoolctl import threadpool_info, threadpool_limits

from block_tools import SMALL, TIMEOUT, closed_loop, pass_through

PLAIN_RUN = """
from gnuradio import gr, risce
plan = risce.Plan(n_bs=3, n_ms=125, n_w=7)
source, link = risce.training_source(plan, 3), risce.simulated_link(plan)
receiver = risce.receiver(plan, on_report=lambda report: 1 / (report["frame"] - %d))
graph = gr.top_block()
graph.connect(source, link, receiver)
for block in (source, link):
    graph.msg_connect(receiver, "control", block, "control")
graph.run()
"""


class failing(Block):
    def __init__(self, where):
        super().__init__("failing", [1], [1])
        self._where = where

    def begin(self):
        self._fail("begin")

    def process(self, inputs, outputs):
        self._fail("process")
        return -1

    def finish(self):
        self._fail("finish")

    def _fail(self, here):
        if here == self._where:
            raise KeyError(here)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class qa_failures(gr_unittest.TestCase):
    def test_an_error_anywhere_in_a_block_is_raised_by_run(self):
        for where in ("begin", "process", "finish"):
            with self.assertRaisesRegex(KeyError, where):
                pass_through(blocks.null_source(8), failing(where), length=1)

    def test_an_error_in_a_handler_is_raised_by_run(self):
        source = risce.training_source(SMALL)
        source.to_basic_block()._post(pmt.intern("control"), pmt.intern("nonsense"))
        with self.assertRaisesRegex(risce.InputError, "not a result"):
            pass_through(source, length=4)

    def test_an_error_ends_an_endless_loop_and_the_next_run_is_fine(self):
        def channels(frame):
            if frame == 2:
                raise OSError("the disk has gone")
            return risce.GeometricChannels(SMALL)(frame)

        with self.assertRaisesRegex(OSError, "disk"):
            closed_loop(SMALL, 0, channels=channels)
        self.assertEqual(len(closed_loop(SMALL, 2)[0]), 2)

    def test_a_run_has_a_time_limit(self):
        graph = gr.top_block()
        graph.connect(risce.training_source(replace(SMALL, data_symbols=0)), blocks.null_sink(32))
        with self.assertRaises(TimeoutError):
            risce.run(graph, timeout=0.1)

    def test_a_plain_run_exits_with_1_after_an_error_and_is_silent_otherwise(self):
        failed, clean = (
            subprocess.run(
                [sys.executable, "-c", PLAIN_RUN % frame],
                capture_output=True,
                text=True,
                timeout=TIMEOUT,
            )
            for frame in (1, 9)
        )
        self.assertEqual(failed.returncode, 1)
        self.assertIn("ZeroDivisionError", failed.stderr)
        self.assertEqual((clean.returncode, clean.stdout, clean.stderr), (0, "", ""))

    def test_blas_has_one_thread_only_while_blocks_run(self):
        seen = []

        def channels(frame):
            seen.append(blas_threads())
            return risce.GeometricChannels(SMALL)(frame)

        with threadpool_limits(2, "blas"):
            before = blas_threads()
            closed_loop(SMALL, 2, channels=channels)
            self.assertEqual(blas_threads(), before)
        self.assertLessEqual(seen[-1], {1})

    def test_numpy_values_survive_a_serialised_message(self):
        fields = {
            "frame": np.int64(3),
            "valid": np.True_,
            "gain": np.complex64(1j),
            "unobservable": (),
            "reason": None,
        }
        wire = pmt.serialize_str(make_pdu(fields | {"states": np.arange(3)}, None))
        received = read_pdu(pmt.deserialize_str(wire))
        self.assertEqual(received.pop("states").tolist(), [0, 1, 2])
        self.assertEqual(received, fields | {"unobservable": []})


if __name__ == "__main__":
    gr_unittest.run(qa_failures)
