# SPDX-License-Identifier: GPL-3.0-or-later
"""Our blocks share a process with the user's files, hooks and other flowgraphs."""

import gc
import subprocess
import sys
import tempfile
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest import mock

from gnuradio import blocks, gr, gr_unittest, risce
from gnuradio.risce.blocks.plumbing import ownership

from block_tools import SMALL, TIMEOUT

OPEN_LOOP = replace(SMALL, data_symbols=0)

TWO_PLAIN_RUNS = """
import atexit, sys, threading
import pmt
from gnuradio import blocks, gr, risce

log = open(sys.argv[1], "w")
atexit.register(log.write, "hook\\n")
plan = risce.Plan(blocks=6, n_bs=1, n_ms=1, data_symbols=16)
failed, frames = threading.Event(), []

def loop(on_report):
    graph, receiver = gr.top_block(), risce.receiver(plan, on_report=on_report)
    source, link = risce.training_source(plan, 20), risce.simulated_link(plan)
    graph.connect(source, link, receiver)
    for block in (source, link):
        graph.msg_connect(receiver, "control", block, "control")
    return graph

good = loop(lambda report: failed.wait() and frames.append(report["frame"]))
bad = loop(lambda report: 1 / 0)
bad.msg_connect(blocks.message_strobe(pmt.PMT_T, 50), "strobe", blocks.message_debug(), "store")
good.start()
bad.run()
failed.set()
good.wait()
log.write(f"{len(frames)} frames\\n")
sys.exit(0)
"""


class wrapper(gr.hier_block2):
    """A user's hier block, which keeps no reference to what is in it."""

    def __init__(self, inner=None):
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex * SMALL.n_rf)
        gr.hier_block2.__init__(self, "wrapper", stream, gr.io_signature(0, 0, 0))
        if inner is not None:
            self.connect(self, inner)


def open_loop(sink, frames=3):
    graph = gr.top_block()
    graph.connect(risce.training_source(OPEN_LOOP, frames), risce.simulated_link(OPEN_LOOP), sink)
    return graph


def is_freed(reference):
    gc.collect()
    return reference() is None


class qa_shared_process(gr_unittest.TestCase):
    def test_an_error_leaves_another_flowgraph_running(self):
        started, failed, frames = threading.Event(), threading.Event(), []

        def hold(report):
            started.set()
            failed.wait(TIMEOUT)
            frames.append(report["frame"])

        good = open_loop(risce.receiver(OPEN_LOOP, on_report=hold), 20)
        bad = open_loop(wrapper(risce.receiver(OPEN_LOOP, on_report=lambda report: 1 / 0)), 0)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(risce.run, good, TIMEOUT)
            started.wait(TIMEOUT)
            with self.assertRaises(ZeroDivisionError):
                risce.run(bad, TIMEOUT)
            failed.set()
            running.result()
        self.assertEqual(frames, list(range(20)))

    def test_a_plain_run_fails_alone_with_status_1_and_loses_no_file_or_hook(self):
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log")
            command = [sys.executable, "-c", TWO_PLAIN_RUNS, log]
            ended = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
            self.assertEqual((ended.returncode, log.read_text()), (1, "20 frames\nhook\n"))
        self.assertIn("risce_link_monitor: division by zero", ended.stderr)

    def test_a_block_that_was_never_connected_is_freed(self):
        self.assertTrue(is_freed(weakref.ref(risce.receiver(SMALL).sink)))

    def test_the_cpp_half_of_a_hier_block_is_freed_too(self):
        receiver = risce.receiver(SMALL)
        receiver.sink.set_block_alias("only one block may have this name")
        del receiver
        gc.collect()
        risce.estimator_sink(SMALL).set_block_alias("only one block may have this name")

    def test_a_block_lives_as_long_as_its_flowgraph_however_deep_it_is(self):
        reports = []
        receiver = risce.receiver(OPEN_LOOP, on_report=reports.append)
        graph, sink = open_loop(wrapper(wrapper(receiver))), weakref.ref(receiver.sink)
        del receiver
        self.assertFalse(is_freed(sink))
        risce.run(graph, TIMEOUT)
        self.assertEqual((len(reports), is_freed(sink)), (3, False))
        del graph
        self.assertTrue(is_freed(sink))

    def test_a_hier_block_may_be_filled_after_it_was_connected(self):
        late = wrapper()
        graph = open_loop(late, 0)
        late.connect(late, risce.receiver(OPEN_LOOP, on_report=lambda report: 1 / 0))
        del late
        gc.collect()
        with self.assertRaises(ZeroDivisionError):
            risce.run(graph, TIMEOUT)

    def test_a_block_is_freed_once_it_has_lost_all_its_connections(self):
        graph, link = gr.top_block(), risce.simulated_link(OPEN_LOOP)
        old = risce.receiver(OPEN_LOOP)
        graph.connect(risce.training_source(OPEN_LOOP, 1), link, old)
        graph.disconnect(link, old)
        graph.connect(link, blocks.null_sink(gr.sizeof_gr_complex * SMALL.n_rf))
        gone, still_connected = weakref.ref(old.sink), weakref.ref(link)
        del old, link
        risce.run(graph, TIMEOUT)
        self.assertEqual((is_freed(gone), is_freed(still_connected)), (True, False))

    def test_a_gnu_radio_whose_connect_cannot_be_traced_costs_only_memory(self):
        """We find a block's owner in the locals of GNU Radio's own code, which may change."""
        for changed in ({"_CONNECTING_MODULE": {}}, {"_OWNER": "renamed"}, {"_METHOD": "renamed"}):
            with self.subTest(changed), mock.patch.multiple(ownership, **changed):
                reports = []
                receiver = risce.receiver(OPEN_LOOP, on_report=reports.append)
                good, sink = open_loop(wrapper(receiver)), weakref.ref(receiver.sink)
                bad = open_loop(risce.receiver(OPEN_LOOP, on_report=lambda report: 1 / 0), 0)
                del receiver
                self.assertFalse(is_freed(sink))
                risce.run(good, TIMEOUT)
                self.assertEqual(len(reports), 3)
                with self.assertRaises(ZeroDivisionError):
                    risce.run(bad, TIMEOUT)


if __name__ == "__main__":
    gr_unittest.run(qa_shared_process)
