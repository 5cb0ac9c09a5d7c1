# SPDX-License-Identifier: GPL-3.0-or-later
"""Random faults over every loop: ./run measure soak [SOUNDINGS [FIRST_SEED [live]]]

Each bench draws its channel, coherence, radio and room, and a fault strikes one sounding in 40.
The air is the emulator's, without a clock. With ``live`` it is the emulated bench in real time,
through the board's driver and the blocks, at some 25 soundings a second.
"""

import faulthandler
import sys
from collections import Counter, defaultdict

import numpy as np
from gnuradio import risce
from gnuradio.risce.emulator.bench import EmulatedBench
from gnuradio.risce.emulator.faults import BOARD_FAULTS, RADIO_FAULTS, Fault
from gnuradio.risce.flowgraphs.radios import open_radio
from gnuradio.risce.flowgraphs.testbed import run_testbed

import air
from clockless_bench import ClocklessBench, handshake_plan, reports_of

LOOPS = {"fixed": 3, "adaptive": 6, "tracking": 12}  # with the frames on one bench
FAULT_SHARE = 1 / 40
HANG_SECONDS = 180
RATE = 2e5
PASSING = [kind for kind in BOARD_FAULTS | RADIO_FAULTS if kind not in ("unplug", "silence")]


class FaultyBench(ClocklessBench):
    """The faults that reach the handshake: those that a driver mends by itself do not."""

    def __init__(self, plan, seed, **settings):
        super().__init__(plan, seed, **settings)
        self._rng, self._pending = np.random.default_rng(seed), None
        self.faults = 0

    def set_pattern(self, states):
        fault = self._strikes("refused", "reset", "garbled", "unnoticed")
        if fault == "refused":
            raise risce.PassingFault("the surface did not take a pattern")
        self._pending = fault if fault in ("reset", "garbled") else None
        wrong = np.arange(len(states)) == self._rng.integers(len(states))
        latched = {None: states, "reset": 0 * states}.get(fault, states ^ wrong)
        super().set_pattern(latched)

    def verify(self):
        if self._pending:
            raise risce.PassingFault(f"the surface was {self._pending}")

    def receive(self, sent):
        samples = super().receive(sent)
        if sent.any() and (kind := self._strikes(*air.DAMAGE)):
            start = self._rng.integers(np.flatnonzero(sent)[-1])
            length = int(1000 ** self._rng.uniform())
            samples = self.received[-1] = air.damaged(samples, kind, start, length)
        return samples

    def _strikes(self, *kinds):
        if self._rng.uniform() > FAULT_SHARE / 2:
            return None
        self.faults += 1
        return self._rng.choice(kinds)


def drawn_bench(loop, seed):
    rng = np.random.default_rng([seed, 1])
    coherence = rng.choice(["shared", "reference", "power"])
    blocks = None if loop != "fixed" else 64 if coherence == "power" else 32
    plan = handshake_plan(RATE, str(coherence), 32, blocks=blocks, seed=seed)
    habits = {"carrier_offset": rng.uniform(-0.02, 0.02) * RATE, "snr_db": rng.uniform(20, 35)}
    habits |= {"drift": 0 if coherence == "shared" else 10, "wifi_share": rng.choice([0, 0, 0.1])}
    return FaultyBench(plan, seed, **habits)


def run_clockless(bench, loop):
    reports = bench.run(LOOPS[loop], track=loop == "tracking")
    replayed, _ = reports_of(bench.plan, bench.replayed())
    differing = sum(a["valid"] != b["valid"] for a, b in zip(reports, replayed, strict=True))
    return (
        reports,
        len(bench.air.latched),
        bench.faults,
        bench.states,
        {"replays that differ": differing},
    )


def run_live(bench, loop):
    reports, rng = [], np.random.default_rng(bench.plan.seed)
    with EmulatedBench(air.BOARD, bench.channel, bench.settings) as live:
        due = 1 + np.flatnonzero(rng.uniform(size=1000) < FAULT_SHARE)
        for at in due:
            live.inject(Fault(rng.choice(PASSING), int(at), offset=rng.integers(700)))
        options = {"frames": LOOPS[loop], "method": "joint", "track": loop == "tracking"}
        radio = open_radio(live.radio, RATE, 0, chains=bench.plan.chains)
        run_testbed(bench.plan, radio, live.port, reports.append, **options)
        status = live.status()
    return reports, status.patterns, np.sum(due <= status.patterns), status.states, {}


def main(soundings="10000", first_seed="0", live=""):
    counts, worst, reasons = defaultdict(Counter), Counter(), Counter()
    seed = int(first_seed)
    while sum(count["soundings"] for count in counts.values()) < int(soundings):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        loop = list(LOOPS)[seed % len(LOOPS)]
        bench = drawn_bench(loop, seed)
        reports, switches, faults, left, more = (run_live if live else run_clockless)(bench, loop)
        valid = [report for report in reports if report["valid"]]
        losses = [bench.loss_db(report) for report in valid]
        resting = valid[-1]["states"] if valid else left  # else the strongest that was measured
        failures = {
            "lost reports": len(set(range(LOOPS[loop])) - {report["frame"] for report in reports}),
            "valid but 3 dB short": sum(loss > 3 for loss in losses),
            "wrong patterns left": int(np.sum(left != resting) > 1),  # one element can go unnoticed
        } | more
        if any(failures.values()):
            print(f"seed {seed}, {loop}, {bench.plan.waveform.coherence}: {failures}", flush=True)
        tally = {
            "soundings": switches,
            "faults": faults,
            "frames": len(reports),
            "valid": len(valid),
        }
        counts[loop].update(tally | failures)
        worst[loop] = max([worst[loop], *losses])
        reasons.update(report["reason"][:70] for report in reports if not report["valid"])
        seed += 1
    faulthandler.cancel_dump_traceback_later()
    for loop, count in counts.items():
        print(f"{loop}:", *(f"{n} {name}," for name, n in count.items()), end=" ")
        print(f"worst loss {worst[loop]:.1f} dB")
    print("No run hung. The counts from lost reports on must be 0. Frames were invalid because:")
    print(*(f"  {n} × {reason}" for reason, n in reasons.most_common()), sep="\n")
    sys.exit(any(count[name] for count in counts.values() for name in failures))


if __name__ == "__main__":
    main(*sys.argv[1:])
