# SPDX-License-Identifier: GPL-3.0-or-later
"""The Sounder block finds a link in a dead zone, and neither silence nor an end loses it."""

import io
import os
import signal
import threading
from contextlib import contextmanager, nullcontext, redirect_stderr
from unittest import mock

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, risce
from gnuradio.risce.blocks import surface_driver
from gnuradio.risce.blocks.plumbing import modem_loop
from gnuradio.risce.blocks.plumbing.messages import to_pmt
from gnuradio.risce.emulator.board import EmulatedBoard
from gnuradio.risce.emulator.faults import Fault

from block_tools import TIMEOUT
from modems import BOARD, PLAN, answering_modem, best_db, loss_db

ROOM = risce.Room(BOARD, seed=4)
OURS, THEIRS = "23:23:23:23:23:23", "42:42:42:42:42:42"
PROBES = 6  # that are answered before a run is cut short


def packet(sender, snr):
    """As gr-ieee802-11 gives it."""
    return pmt.cons(to_pmt({"address 2": sender, "snr": snr}), pmt.init_u8vector(2, [8, 0]))


def loop(sounder, modem):
    graph = gr.top_block()
    graph.msg_connect(sounder, "control", modem, "control")
    graph.msg_connect(modem, "measurement", sounder, "measurement")
    return graph


class qa_lasting_link(gr_unittest.TestCase):
    def test_a_wifi_modem_with_7_db_of_margin_finds_its_link_among_other_messages(self):
        def answer(level_db):
            snr = 11 + level_db - best_db(ROOM)
            return [packet(THEIRS, 30.0), packet(OURS, "n/a"), *[packet(OURS, snr)] * int(snr > 4)]

        sounder = risce.adaptive_sounder(PLAN, latency=0, timeout=0.05, sender=OURS)
        modem = answering_modem(ROOM, answer)
        with redirect_stderr(io.StringIO()) as printed:
            risce.run(loop(sounder, modem), TIMEOUT, until=lambda: sounder.done)
        self.assertTrue(sounder.result.confirmed)
        self.assertLess(loss_db(ROOM, sounder.result.control), 1.5)
        self.assertLess(len(modem.levels_db), 80)
        self.assertEqual(printed.getvalue().count("was dropped"), 1)
        self.assertIn("'n/a' is not a number; it has the keys snr, address 2", printed.getvalue())

    def test_a_sender_that_is_never_heard_is_named_beside_those_that_are(self):
        sounder = risce.adaptive_sounder(PLAN, latency=0, timeout=0.05, sender=OURS)
        modem = answering_modem(ROOM, lambda _: [packet(THEIRS, 30.0)])
        with redirect_stderr(io.StringIO()) as printed:
            risce.run(loop(sounder, modem), TIMEOUT, until=printed.getvalue)
        self.assertIn(f"have come from {THEIRS}, not {OURS}", printed.getvalue())

    def test_an_idle_modem_keeps_its_beam(self):
        idle, end = slice(40, 70), 85  # in soundings

        def answer(level_db):
            is_idle = idle.start < len(modem.levels_db) <= idle.stop
            return [] if is_idle else [packet(OURS, level_db)]

        sounder = risce.adaptive_sounder(PLAN, track=True, latency=0, timeout=0.05, report_every=5)
        modem = answering_modem(ROOM, answer)
        risce.run(loop(sounder, modem), TIMEOUT, until=lambda: len(modem.levels_db) > end)
        is_good = best_db(ROOM) - np.array(modem.levels_db) < 3
        self.assertGreater(is_good[idle].mean(), 0.75)
        self.assertGreater(is_good[idle.stop : end].mean(), 0.75)
        self.assertTrue(sounder.result.valid)

    @contextmanager
    def cut_short(self, then=lambda board: []):
        """Yield a flowgraph whose modem answers a few probes, and then calls ``then``.

        Afterwards the board must hold the strongest of those probes.
        """

        def answer(level_db):
            if len(modem.levels_db) <= PROBES:
                return [packet(OURS, level_db)]
            self.reached.set()
            return then(board)

        self.reached, modem = threading.Event(), answering_modem(ROOM, answer)
        with EmulatedBoard() as board, redirect_stderr(io.StringIO()):
            graph = loop(sounder := risce.adaptive_sounder(PLAN, latency=0, timeout=TIMEOUT), modem)
            graph.msg_connect(sounder, "control", risce.surface_driver(PLAN, board.port), "control")
            yield graph
            level_db = best_db(ROOM) - loss_db(ROOM, BOARD.reflections(board.states))
        self.assertAlmostEqual(level_db, max(modem.levels_db[:PROBES]), 3)

    def test_after_gnu_radios_own_stop_the_board_holds_the_best_pattern(self):
        with self.cut_short() as graph:
            graph.start()
            self.reached.wait(TIMEOUT)
            graph.stop()
            graph.wait()

    def test_after_a_signal_the_board_holds_the_best_pattern(self):
        def terminate(_):
            os.kill(os.getpid(), signal.SIGTERM)
            return []

        with self.cut_short(terminate) as graph, self.assertRaises(KeyboardInterrupt):
            risce.run(graph, TIMEOUT)

    def test_after_an_error_the_board_holds_the_best_pattern(self):
        negative = self.cut_short(lambda _: [to_pmt(-40)])
        with negative as graph, self.assertRaisesRegex(risce.InputError, "negative"):
            risce.run(graph, TIMEOUT)

    def test_a_board_that_refuses_a_probe_is_still_given_the_fallback(self):
        probe, best = np.random.default_rng(0).integers(0, 2, (2, 256))
        fields = {"frame": 0, "valid": True, "states": probe, "fallback": best}
        with EmulatedBoard() as board:
            for number in (1, 2, 3):
                board.inject(Fault("garbled_pattern", at_pattern=number))
            graph, driver = gr.top_block(), risce.surface_driver(PLAN, board.port)
            strobe = blocks.message_strobe(pmt.cons(to_pmt(fields), pmt.init_c32vector(0, [])), 5)
            graph.msg_connect(strobe, "strobe", driver, "control")
            with self.assertRaisesRegex(risce.BenchError, "another pattern"):
                risce.run(graph, TIMEOUT)
            np.testing.assert_array_equal(board.states, best)

    def test_a_driver_that_stalls_on_its_first_pattern_is_told_from_an_unconnected_port(self):
        self.addCleanup((released := threading.Event()).set)
        for stalls, cause in ((False, "applied port"), (True, "driver has stalled")):
            device = mock.Mock(set_pattern=lambda _, s=stalls: s and released.wait(TIMEOUT))
            sounder = risce.adaptive_sounder(PLAN, timeout=0.05, wait_for_applied=True)
            graph, driver = gr.top_block(), risce.surface_driver(PLAN, "")
            graph.msg_connect(sounder, "control", driver, "control")
            if stalls:
                graph.msg_connect(driver, "applied", sounder, "applied")
            with (
                mock.patch.object(surface_driver, "open_driver", return_value=nullcontext(device)),
                mock.patch.object(surface_driver, "PATIENCE_SECONDS", 0.5),
                mock.patch.object(modem_loop, "PATIENCE_SECONDS", 0.5),
                self.assertRaisesRegex(risce.BenchError, cause),
            ):
                risce.run(graph, TIMEOUT)


if __name__ == "__main__":
    gr_unittest.run(qa_lasting_link)
