# SPDX-License-Identifier: GPL-3.0-or-later
"""Switches off each heuristic of the sounder in turn, and checks that its test then fails.

./run measure heuristics [NAME...]
"""

import math
import multiprocessing
import sys
from contextlib import redirect_stdout
from io import StringIO

import pytest
from gnuradio.risce.estimators import goal
from gnuradio.risce.sounder.search import (
    acquisition,
    echoes,
    joint_fit,
    moving_search,
    prior,
    probing,
    rivals,
    searches,
    still_search,
    suspects,
)
from gnuradio.risce.sounder.track import link_keeper, tracker

from support import ROOT

NEVER = 10**9


def nothing(*_):
    return None


# What to replace, with what, and part of the name of the test that must then fail.
HEURISTICS = {
    "suspects": (acquisition, "worst_suspect", nothing, "lost_soundings_are_named"),
    "left-out errors": (still_search.StillSearch, "left_out_errors", nothing, "within_the_swing"),
    "drop-outs": (suspects, "_DROP_OUT", 0, "a_drop_out_is_measured"),
    "drifting rivals": (rivals, "_DRIFTING_COST", NEVER, "a_turning_phase"),
    "moving search": (searches, "_HEAD_START", NEVER, "the_moving_search_leads"),
    "its turns": (searches, "_FIRST_BEAMS", NEVER, "gets_turns"),
    "plain Gaussian": (searches, "_gaussian_log_likelihood", lambda _: -NEVER, "strong_noise"),
    "stride": (searches, "_EVERY_SOUNDING", NEVER, "skips_updates"),
    "ascent": (probing, "_ASCENT_STEPS", 0, "parts_the_draws"),
    "scattering": (still_search, "_MOST_SCATTERED", 0, "few_soundings_reveal"),
    "last chance": (acquisition, "_LAST_CHANCE_DB", 0, "the_last_soundings"),
    "all off": (goal, "CONFIRMING_MARGIN", -math.inf, "a_level_that_jumps"),
    "echoes": (echoes, "worth_pursuing", nothing, "no_line_of_sight"),
    "no path": (joint_fit.JointFit, "first_fit", NEVER, "with_no_path"),
    "reference beam": (echoes, "_KEPT_SHARE", 0, "part_of_the_beam"),
    "former direction": (prior, "_STRAYING", (NEVER, NEVER), "near_where_it_was"),
    "former pattern": (link_keeper, "_RETRY_EVERY", NEVER, "former_pattern"),
    "weaker echo": (link_keeper, "_WEAKER", 0, "it_acquires_again"),
    "long search": (link_keeper, "_LONG_SEARCH_EVERY", NEVER, "a_long_search and faint"),
    "power served": (tracker, "_UNSERVED", 0, "a_jump_in_motion"),
    "dither": (tracker, "_WIDEST_DITHER", 1e-9, "test_figures and tracking"),
    "turning static term": (searches, "_TURNING", NEVER, "phases_speed_up"),
    "Doppler scan": (moving_search.MovingSearch, "take_hint", nothing, "phases_speed_up"),
    "surprising trial": (echoes, "_SURPRISING", NEVER, "fits_by_chance"),
}


def notices(name):
    owner, attribute, value, test = HEURISTICS[name]
    getattr(owner, attribute)  # a name that has gone must not pass for a heuristic that is off
    setattr(owner, attribute, value)
    with redirect_stdout(StringIO()):
        status = pytest.main(
            ["-qx", "-p", "no:cacheprovider", "-k", test, str(ROOT / "tests/sounder")]
        )
    return status == pytest.ExitCode.TESTS_FAILED


if __name__ == "__main__":
    names = sys.argv[1:] or list(HEURISTICS)
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        noticed = pool.map(notices, names, chunksize=1)
    for name, failed in zip(names, noticed, strict=True):
        print(f"{name:<24}{'a test fails without it' if failed else 'NO TEST FAILS'}")
    sys.exit(not all(noticed))
