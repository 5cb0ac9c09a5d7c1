# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the Sounder block's loop with a modem that is late, deaf to weak packets, or idle."""

import sys

import numpy as np
from gnuradio import risce

from modems import BOARD, Modem, best_db, loss_db

IDLE_FROM, IDLE_UNTIL = 3, 11  # seconds


def deaf_share(room, share):
    """Return the sensitivity in dB at which this share of random patterns lose their packets."""
    cascade, static = room.response()
    patterns = BOARD.reflections(np.random.default_rng(0).integers(0, 2, (1000, BOARD.elements)))
    return 20 * np.log10(np.quantile(np.abs(static + patterns @ cascade), share)) if share else -99


def acquire(label, rooms, faults):
    sent, losses = [], []
    for seed in range(rooms):
        room = risce.Room(BOARD, seed=seed)
        modem = Modem(room, late=0.015, **faults(room))
        report = modem.run(risce.Sounder(BOARD, seed, max_soundings=256), latency=0.02)
        sent.append(len(modem.sent))
        if report["valid"]:
            losses.append(loss_db(room, report["control"]))
    print(
        f"{label}: {len(losses)} of {rooms}; {np.median(sent):.0f}; "
        f"{np.median(losses):.2f}, {max(losses):.2f}",
        flush=True,
    )


def collisions(room, share):
    rng = np.random.default_rng(room.seed)
    return {"copies": lambda _: int(rng.random() > share)}


def idle(rooms, timeout):
    """A good pattern is one within 3 dB of the best."""
    shares, after = [], []
    for seed in range(rooms):
        room = risce.Room(BOARD, seed=seed)
        modem = Modem(room, copies=lambda now: int(not IDLE_FROM < now < IDLE_UNTIL))
        sounder = risce.Sounder(BOARD, seed, track=True)
        modem.run(sounder, latency=0.02, timeout=timeout, seconds=IDLE_UNTIL + 1)
        shares.append(np.mean(modem.losses_db(room, IDLE_FROM, IDLE_UNTIL) < 3))
        after.append(np.median(modem.losses_db(room, IDLE_UNTIL, IDLE_UNTIL + 1)))
    print(
        f"idle for {IDLE_UNTIL - IDLE_FROM} s, timeout {timeout} s: a good pattern is on for "
        f"{np.median(shares):.0%} of it (at least {min(shares):.0%}); the second after it loses "
        f"{np.median(after):.2f} dB (at most {max(after):.2f})",
        flush=True,
    )


def main(rooms=20):
    print("valid; median patterns sent; median and worst loss in dB")
    for share in (0, 0.3, 0.6, 0.9):
        label = f"{share:.0%} of random patterns unheard"
        acquire(label, rooms, lambda room, s=share: {"sensitivity_db": deaf_share(room, s)})
    acquire("7 dB of margin", rooms, lambda room: {"sensitivity_db": best_db(room) - 7})
    acquire("60% of packets collide", rooms, lambda room: collisions(room, 0.6))
    for timeout in (1.0, 0.1):
        idle(rooms, timeout)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
