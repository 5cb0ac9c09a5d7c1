# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares a live run's reports with those of its recording."""

import io
from contextlib import redirect_stdout

import numpy as np
from gnuradio import gr, risce
from gnuradio.risce.views.printing import print_json

from support import json_lines

ONLY_LIVE = {
    "se",
    "se_perfect",
    "mean_loss_db",
    "ris_gain",
    "dropped_frames",
    "pattern",
    "best_tried_pattern",
}


def as_json(reports):
    with redirect_stdout(io.StringIO()) as printed:
        for report in reports:
            print_json(report)
    return json_lines(printed.getvalue())


def through_the_blocks(path):
    plan, top, reports = risce.load_plan(path), gr.top_block(), []
    top.connect(risce.replay_source(plan, path), risce.receiver(plan, on_report=reports.append))
    risce.run(top, timeout=60)
    return as_json(reports)


def assert_same_reports(found, expected):
    """Every field must agree, to the single precision of a message."""
    assert len(found) == len(expected) > 0
    for one, other in zip(found, expected, strict=True):
        assert one.keys() - ONLY_LIVE == other.keys() - ONLY_LIVE
        for key in one.keys() - ONLY_LIVE:
            if np.asarray(other[key]).dtype.kind == "f":
                scale = np.abs(other[key]).max(initial=0)
                np.testing.assert_allclose(one[key], other[key], 0, 1e-5 * scale, err_msg=key)
            else:
                assert one[key] == other[key], key
