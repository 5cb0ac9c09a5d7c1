# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed and memory of the receiver, from IQ samples to the control message."""

import resource
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.plumbing.base import WORK_DONE, Block, Streams, guarded
from ..blocks.plumbing.failures import run
from ..blocks.plumbing.messages import CONTROL
from ..blocks.plumbing.outbox import Outbox
from ..blocks.receiver import receiver
from ..blocks.replay_source import replay_source
from ..blocks.simulated_link import simulated_link
from ..blocks.training_source import training_source
from ..errors import BenchError
from ..evaluation.speed import BOARD, growth
from ..evaluation.timing import Figure, Yardstick, peak_bytes, seconds_each
from ..model.geometric import GeometricChannels, bench_channels
from ..model.plan import Plan
from ..model.surface import Surface
from ..model.waveform import Waveform
from ..radio.waveform.layout import Layout
from .simulation import simulation

# The guard is the 6 ms that the OpenSourceRIS board needs for a pattern, at 1 MS/s.
_BENCH = replace(BOARD, data_symbols=0, waveform=Waveform(spreading=16, guard=6000))
_NO_GUARD = replace(_BENCH, waveform=Waveform(spreading=16))
_SMALL = Plan(blocks=4, surface=Surface(columns=8), n_bs=4, n_ms=4, data_symbols=16)


def receiver_figures(frames: int) -> Iterator[Figure]:
    count = max(2, frames // 25)
    for name, plan, least in (
        ("receiver", _BENCH, 0.3),
        ("receiver, guards of 20 samples", _NO_GUARD, 0.2),
    ):
        iq = _one_frame(plan)
        copying = _rate(
            iq, 2 * count * Layout(_BENCH).period, _Copy(), blocks.null_sink(gr.sizeof_gr_complex)
        )
        reports: list[dict[str, Any]] = []
        # Equally long runs, so that starting and stopping the flowgraph weigh alike in all.
        repeats = count * Layout(_BENCH).period // len(iq)
        rate = _rate(iq, repeats * len(iq), receiver(plan, on_report=reports.append))
        if sum(report["valid"] for report in reports) != repeats:
            raise BenchError("the benchmark's receiver lost frames")
        detail = f"{rate / 1e6:.1f} of {copying / 1e6:.1f} MS/s"
        yield Figure(name, rate / copying, "copying blocks", detail, at_least=least)

    source = _OneAtATime(_one_frame(_BENCH), count)
    loop, sink = gr.top_block(), receiver(_BENCH)
    loop.connect(source, sink)
    loop.msg_connect(sink, CONTROL, source, CONTROL)
    run(loop)
    wait = float(np.median(source.waits))
    yield Figure(
        "last sample to message", wait / Yardstick().seconds(), "yardsticks", f"{1e3 * wait:.1f} ms"
    )
    yield from growth(
        "replay, 10 × length", *(_replay_cost(n * max(3, count // 2)) for n in (1, 10))
    )


def long_run_figure(frames: int) -> Figure:
    """Run the closed loop at small sizes, and compare the process's memory early and at the end."""
    resident: list[int] = []

    def watch(report: dict[str, Any]) -> None:
        if report["frame"] in (frames // 10, frames - 1):
            resident.append(
                int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
            )

    run(simulation(_SMALL, GeometricChannels(_SMALL), watch, frames=frames, snr_db=20))
    name = f"memory after {frames:,} frames"
    return Figure(
        name, resident[-1] / resident[0], "of a tenth of them", f"{resident[-1] / 1e6:.0f} MB", 1.02
    )


def _one_frame(plan: Plan) -> np.ndarray:
    loop, samples = gr.top_block(), blocks.vector_sink_c()
    loop.connect(
        training_source(plan, 1), simulated_link(plan, bench_channels(plan, 0), snr_db=0), samples
    )
    run(loop)
    return np.pad(
        np.array(samples.data(), np.complex64), (0, Layout(plan).period - len(samples.data()))
    )


def _rate(iq: np.ndarray, samples: int, *chain: Any) -> float:
    loop = gr.top_block()
    loop.connect(
        blocks.vector_source_c(iq, True), blocks.head(gr.sizeof_gr_complex, samples), *chain
    )
    return samples / float(seconds_each(run, [loop])[0])


def _replay_cost(frames: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "raw.cf32")
        np.tile(_one_frame(_NO_GUARD), frames).tofile(path)

        def replay(_: object = None) -> None:
            loop = gr.top_block()
            loop.connect(replay_source(_NO_GUARD, path), receiver(_NO_GUARD))
            run(loop)

        memory = peak_bytes(replay)
        return float(seconds_each(replay, [None])[0]), memory


class _Copy(gr.sync_block):
    """The least that a Python block can do, with GNU Radio's default buffers."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "copy", [np.complex64], [np.complex64])

    def work(self, input_items: Streams, output_items: Streams) -> int:
        output_items[0][:] = input_items[0]
        return len(output_items[0])


class _OneAtATime(Block):
    """Sends a frame, and times the wait from its last sample until its result comes back."""

    def __init__(self, iq: np.ndarray, frames: int) -> None:
        super().__init__("one_at_a_time", outputs=[1])
        self.waits: list[float] = []
        self._iq, self._frames, self._sent_at = iq, frames, 0.0
        self._outbox = Outbox(self)
        self._outbox.put(iq, {})
        self.listen(CONTROL, self.handle_control)

    @guarded
    def handle_control(self, pdu: Any) -> None:
        self.waits.append(time.perf_counter() - self._sent_at)
        self._outbox.put(self._iq, {})

    def process(self, inputs: Streams, outputs: Streams) -> int:
        if len(self.waits) >= self._frames:
            return WORK_DONE
        if produced := self._outbox.send(outputs[0]):
            self._sent_at = time.perf_counter()
        return produced
