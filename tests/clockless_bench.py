# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulated air under a handshake, with a clock that only the samples move."""

from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
from gnuradio import risce
from gnuradio.risce.emulator.air import Air
from gnuradio.risce.emulator.settings import BenchSettings
from gnuradio.risce.evaluation.link import swing_power
from gnuradio.risce.frame_estimator import FrameEstimator
from gnuradio.risce.model.channel import noise_power
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio import burst_link
from gnuradio.risce.radio.handshake import Handshake
from gnuradio.risce.radio.layout import slot_energy
from gnuradio.risce.radio.logged_receiver import LoggedReceiver
from gnuradio.risce.radio.pattern_probe import PatternProbe

import air

PACKET = 2500


def handshake_plan(sample_rate=1e6, coherence="shared", spreading=64, guard=None, **changes):
    """Return the plan that ``risce testbed`` makes."""
    guard = round(1e-3 * sample_rate) if guard is None else guard
    waveform = {"switching": "handshake", "spreading": spreading, "guard": guard}
    waveform |= {"sample_rate": sample_rate, "coherence": coherence}
    return air.bench_plan(waveform, **{"data_symbols": 64} | changes)


class ClocklessBench:
    """Is the surface's driver too. ``snr_db`` is the swing over the noise, in one sounding."""

    retries = 0

    def __init__(self, plan, seed=0, snr_db=30, **settings):
        self.plan, self.channel = plan, bench_channels(plan, seed)(0)
        noise = swing_power(self.channel, plan.surface) * noise_power(snr_db) * slot_energy(plan)
        usual = {"noise_power": noise, "delay": 17.3, "dc_offset": 0.02 - 0.01j, "seed": seed}
        usual |= {"sample_rate": plan.waveform.sample_rate, "reference": plan.chains > 1}
        self.settings = BenchSettings(**usual | settings)
        cascade, static = self.channel.through(np.ones(1), np.ones(1))
        self.air = Air(self.settings, np.array(plan.surface.states), cascade, static)
        self.received, self.results, self.bursts = [], {}, 0

    def set_pattern(self, states):
        self.air.latch(self.air.position, states)

    def verify(self):
        pass

    def now(self):
        return self.air.position / self.settings.sample_rate

    def drive(self, make_procedure):
        """Run the procedure that is made from a probe, estimating each sounding that it hears."""
        estimate = FrameEstimator(self.plan, "joint")
        with ThreadPoolExecutor(1) as worker, patch.object(burst_link, "monotonic", self.now):
            probe = PatternProbe(self.plan, self, worker)
            self.procedure = make_procedure(probe)
            while self.procedure.advance():
                self.bursts += bool(probe.link.outgoing)
                sent = probe.link.outgoing.popleft() if probe.link.outgoing else np.zeros(0)
                sent = np.pad(sent, (0, PACKET)).astype(np.complex64)
                self.received.append(self.air.receive(self.air.delay(sent)))
                probe.link.feed(self.received[-1])
                for part in self.procedure.heard:
                    if part.frame not in self.results:
                        self.results[part.frame] = estimate(part.samples, part.notes)
        return self

    def run(self, frames=1):
        """Return each frame's result, invalid too if its pattern could not be tried."""
        self.drive(lambda probe: Handshake(self.plan, probe, frames, self.results.get))
        for part in self.procedure.heard:
            if part.is_data and "reason" in part.notes:
                self.results[part.frame] |= {"valid": False, "reason": part.notes["reason"]}
        return list(self.results.values())

    def loss_db(self, result):
        return air.loss_db(self.plan, self.channel, risce.Result.from_dict(result))

    def replayed(self):
        receiver = LoggedReceiver(self.plan)
        receiver.expect(self.procedure.logs)
        return receiver.feed(np.vstack(self.received)) + receiver.finish()
