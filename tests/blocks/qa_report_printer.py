# SPDX-License-Identifier: GPL-3.0-or-later
import contextlib
import io

from gnuradio import gr, gr_unittest, risce

PLAN = risce.Plan(blocks=8, surface=risce.Surface(1, 8), n_bs=2, n_ms=2, data_symbols=16)


def printed_by(port, snr_db, frames):
    source, link = risce.training_source(PLAN, frames), risce.simulated_link(PLAN, snr_db=snr_db)
    receiver, graph = risce.receiver(PLAN), gr.top_block()
    graph.connect(source, link, receiver)
    for listener in (source, link):
        graph.msg_connect(receiver, "control", listener, "control")
    graph.msg_connect(receiver, port, risce.report_printer(), "report")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        risce.run(graph, timeout=60)
    return printed.getvalue().splitlines()


class qa_report_printer(gr_unittest.TestCase):
    def test_every_frame_is_printed_to_the_last(self):
        for port in ("report", "control") * 3:
            lines = printed_by(port, 40, 4)
            self.assertEqual(
                [line[:17] for line in lines], [f"frame {k}: sin_diff" for k in range(4)]
            )
            self.assertEqual("measured" in lines[-1], port == "report")

    def test_an_invalid_frame_gives_its_reason(self):
        [line] = printed_by("report", -80, 1)
        self.assertIn("frame 0 is invalid: no RIS path", line)


if __name__ == "__main__":
    gr_unittest.run(qa_report_printer)
