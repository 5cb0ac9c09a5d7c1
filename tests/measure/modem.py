# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the Sounder block's loop with a modem that is late, and deaf to weak packets."""

import sys

import numpy as np
from gnuradio import risce

from modems import BOARD, Modem, loss_db


def deaf_share(room, share):
    """Return the sensitivity in dB at which this share of random patterns lose their packets."""
    cascade, static = room.response()
    patterns = BOARD.reflections(np.random.default_rng(0).integers(0, 2, (1000, BOARD.elements)))
    return 20 * np.log10(np.quantile(np.abs(static + patterns @ cascade), share)) if share else -99


def main(rooms=20):
    print("share of random patterns lost; valid; median patterns sent; median and worst loss in dB")
    for share in (0, 0.3, 0.6, 0.9):
        sent, losses = [], []
        for seed in range(rooms):
            room = risce.Room(BOARD, seed=seed)
            modem = Modem(room, late=0.015, sensitivity_db=deaf_share(room, share))
            report = modem.run(risce.Sounder(BOARD, seed, max_soundings=256), latency=0.02)
            sent.append(len(modem.sent))
            if report["valid"]:
                losses.append(loss_db(room, report["control"]))
        print(
            f"{share:.0%}: {len(losses)} of {rooms}; {np.median(sent):.0f}; "
            f"{np.median(losses):.2f}, {max(losses):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
