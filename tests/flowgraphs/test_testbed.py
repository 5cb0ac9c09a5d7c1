# SPDX-License-Identifier: GPL-3.0-or-later
"""The testbed against the emulated bench, through the real driver and radio code."""

import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, risce
from gnuradio.risce.blocks import handshake_sounder
from gnuradio.risce.blocks.estimator_sink import estimator_sink
from gnuradio.risce.emulator.bench import EmulatedBench
from gnuradio.risce.emulator.board import EmulatedBoard
from gnuradio.risce.emulator.faults import Fault
from gnuradio.risce.emulator.settings import BenchSettings
from gnuradio.risce.flowgraphs.radios import Radio, open_radio
from gnuradio.risce.flowgraphs.testbed import run_testbed
from gnuradio.risce.model.geometric import GeometricChannels
from gnuradio.risce.radio.detection.checks import OVERFLOW

import air
from replaying import as_json, assert_same_reports, through_the_blocks
from support import json_lines

RATE = 2e5  # a fifth of the usual work
PLAN = air.bench_plan(
    {"switching": "handshake", "spreading": 32, "sample_rate": RATE, "guard": 200},
    blocks=16,
    data_symbols=32,
)
CHANNEL = GeometricChannels(PLAN, seed=1, static_db=6, fading=False)(0)
SMALL = ["--sample-rate", "2e5", "--spreading", "32", "--json"]


def emulated(**settings):
    flaws = {"noise_power": 1.0, "delay": 17.3, "dc_offset": 0.02, "carrier_offset": 0.01 * RATE}
    return EmulatedBench(air.BOARD, CHANNEL, BenchSettings(sample_rate=RATE, **flaws | settings))


def run_on(bench, frames, record=None):
    reports = []
    radio = open_radio(bench.radio, RATE, 0)
    run_testbed(
        PLAN, radio, bench.port, reports.append, frames=frames, method="joint", record=record
    )
    assert [report["frame"] for report in reports] == list(range(frames))
    for report in reports:
        if report["valid"]:
            assert air.loss_db(PLAN, CHANNEL, risce.Result.from_dict(report)) < 1
    return reports


def test_the_command_finds_the_best_pattern(risce_ok):
    (report,) = json_lines(risce_ok("testbed", "--emulate", "--frames", 1, "--json"))
    assert report["se_perfect"] - report["se"] < 0.2
    assert report["confirmed"] and report["method"] == "sounder"
    # Real time decides the noise, so each SNR is held to the truth and not to the other's error.
    # The fit's has the longer tail. test_adaptive.py compares the two on seeded noise.
    true_snr_db = 10 * np.log10(2 ** report["se"] - 1)
    assert report["measured_snr_db"] == pytest.approx(true_snr_db, abs=1.5)
    assert report["snr_db"] == pytest.approx(true_snr_db, abs=2.5)
    assert report["gain_over_off_db"] > 10


@pytest.mark.parametrize("coherence", ["power", "reference"])
def test_drifting_oscillators(risce_ok, coherence):
    options = ("--emulate", "--frames", 1, "--drift", 5, "--coherence", coherence)
    (report,) = json_lines(risce_ok("testbed", *options, *SMALL))
    assert 3.01 * (report["se_perfect"] - report["se"]) < 1  # in dB


def test_a_tracked_run_is_scored_and_replays(tmp_path, risce_ok):
    options = ("--emulate", "--track", "--speed", 0.01, "--seed", 1, "--frames", 4, *SMALL)
    live = json_lines(risce_ok("testbed", *options, "--record", tmp_path / "run"))
    assert len(live) == 4 and live[0]["confirmed"] and live[-1]["mean_loss_db"] > 0
    assert_same_reports(json_lines(risce_ok("estimate", tmp_path / "run", "--json")), live)
    assert_same_reports(through_the_blocks(tmp_path / "run"), live)


def test_the_users_samples_pass_through_the_loop_which_then_ends():
    plan = replace(PLAN, blocks=None, user_data=True, data_symbols=128)
    sent, reports = np.exp(1j * np.arange(200)), []
    with emulated() as bench:
        radio, top, sink = open_radio(bench.radio, RATE, 0), gr.top_block(), blocks.vector_sink_c()
        loop = risce.handshake_loop(plan, bench.port, on_report=reports.append, track=True)
        top.connect(radio.receive, loop, radio.transmit)
        top.connect(blocks.vector_source_c(sent), (loop, 1))
        top.connect((loop, 1), sink)
        risce.run(top, timeout=60)
    np.testing.assert_allclose(sink.data(), sent, atol=0.2)
    assert {report["bits"] for report in reports} == {0}


def test_samples_that_wait_in_deep_buffers_are_not_taken_for_the_new_pattern():
    with emulated(rx_buffer=0.12) as bench:  # several times what a switch takes
        (report,) = run_on(bench, 1)
        assert report["valid"], report["reason"]
        assert np.array_equal(bench.status().states, report["states"])


def test_passing_faults_and_their_replay(tmp_path, risce_ok):
    # Each frame has one fault. After it, one more pattern puts the surface back.
    faults = [
        (Fault("dropped_samples", 2, 100e-6, offset=300), "samples"),
        (Fault("overflow", 5), "samples"),
        (Fault("garbled_pattern", 8), "another pattern"),
        (Fault("reset", 11, 0.1), "reset"),
        (Fault("garbled_pattern", 12 + 21 + 2), "while the pattern was being tried"),
        (Fault("lost_ack", 39), None),
    ]
    with emulated() as bench:
        for fault, _ in faults:
            bench.inject(fault)
        bench.inject(Fault("clipping", 43))  # costs a burst of the last frame, and no more
        reports = run_on(bench, len(faults), record=str(tmp_path / "run"))
        latched = bench.status().states
    reasons = [report["reason"] for report in reports]
    for found, (_, expected) in zip(reasons, faults, strict=True):
        assert expected in (found or "") if expected else found is None, reasons
    assert np.array_equal(latched, reports[-1]["states"])
    assert reports[-1]["surface_retries"] >= 1
    assert "clipped" in reports[-1]["warnings"][0]
    assert (reports[0]["bit_errors"], reports[0]["bits"]) == (0, 0)
    sigmf.fromfile(tmp_path / "run.sigmf-meta").validate()
    live = as_json(reports)
    assert_same_reports(json_lines(risce_ok("estimate", tmp_path / "run", "--json")), live)
    assert_same_reports(through_the_blocks(tmp_path / "run"), live)


@pytest.mark.parametrize(("kind", "cause"), [("unplug", "unplugged"), ("silence", "is silent")])
def test_a_lasting_fault_is_a_clear_error(monkeypatch, kind, cause):
    monkeypatch.setattr(handshake_sounder, "SILENCE_SECONDS", 2)
    with emulated() as bench:
        bench.inject(Fault(kind, at_pattern=3))
        with pytest.raises(risce.BenchError, match=cause):
            run_on(bench, 1)


class time_tagger(gr.sync_block):
    """Tags rx_time as UHD does: at the start, then with a jump, then for a retune in each burst."""

    def __init__(self):
        super().__init__("time_tagger", [np.complex64], [np.complex64])
        self.lost = 0

    def work(self, inputs, outputs):
        position, samples = self.nitems_read(0), inputs[0]
        outputs[0][:] = samples
        if position == 0 or np.std(samples) > 0.01:
            self.lost = 500 * (position > 0)
            whole, fraction = divmod(1.7e9 * RATE + position + self.lost, RATE)
            time = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction / RATE))
            self.add_item_tag(0, position, pmt.intern("rx_time"), time)
        return len(samples)


def test_a_jump_in_rx_time_invalidates_a_frame_and_a_retune_does_not():
    with emulated() as bench:
        radio, tagger, top = open_radio(bench.radio, RATE, 0), time_tagger(), gr.top_block()
        reports = []
        loop = risce.handshake_loop(PLAN, bench.port, 2, on_report=reports.append)
        top.connect(radio.receive, tagger, loop, radio.transmit)
        risce.run(top, timeout=60)
    assert [report["reason"] for report in reports] == [OVERFLOW, None]
    assert reports[1]["rx_time"] - 1.7e9 == pytest.approx(
        (reports[1]["sample"] + 500) / RATE, abs=1e-6
    )


class stuck_transmitter(gr.basic_block):
    def __init__(self):
        super().__init__("stuck_transmitter", [np.complex64], None)

    def general_work(self, inputs, outputs):
        return 0


def test_a_transmitter_that_takes_no_samples(monkeypatch):
    monkeypatch.setattr(handshake_sounder, "SILENCE_SECONDS", 0.5)
    plan = air.bench_plan({"switching": "handshake", "spreading": 32, "guard": 100_000})
    radio = Radio(stuck_transmitter(), blocks.null_source(gr.sizeof_gr_complex))
    with EmulatedBoard() as board, pytest.raises(risce.BenchError, match="took no samples"):
        run_testbed(plan, radio, board.port, print, frames=1, method="joint")


def test_a_radio_that_ends_its_stream_is_an_error():
    """As gr-iio does when a Pluto is unplugged."""
    radio = Radio(blocks.null_sink(gr.sizeof_gr_complex), blocks.vector_source_c([0] * 1000))
    with EmulatedBoard() as board, pytest.raises(risce.BenchError, match="ended its stream"):
        run_testbed(PLAN, radio, board.port, print, frames=1, method="joint")


def test_a_loop_that_was_stopped_runs_again():
    top, size = gr.top_block(), gr.sizeof_gr_complex
    with EmulatedBoard() as board:
        radio = blocks.null_source(size), blocks.throttle(size, RATE)
        top.connect(*radio, risce.handshake_loop(PLAN, board.port), blocks.null_sink(size))
        for _ in range(2):
            with pytest.raises(TimeoutError):
                risce.run(top, timeout=0.3)


def test_ctrl_c_ends_cleanly_and_keeps_the_recording(tmp_path, risce_ok):
    options = ["--emulate", "--frames", "999", "--blocks", "16", "--record", tmp_path / "run"]
    command = [sys.executable, "-m", "gnuradio.risce", "testbed", *options, *SMALL]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def hear_ctrl_c():  # a test run in the background inherits that it is ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, **pipes, preexec_fn=hear_ctrl_c) as process:
        try:
            live = json_lines(process.stdout.readline())
            (bench,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            process.send_signal(signal.SIGINT)
            live += json_lines(process.stdout.read())
            errors = process.stderr.read()
            process.wait(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, errors) == (130, "risce: interrupted\n")
    with pytest.raises(ProcessLookupError):
        os.kill(int(bench), 0)
    sigmf.fromfile(tmp_path / "run.sigmf-meta").validate()
    assert_same_reports(json_lines(risce_ok("estimate", tmp_path / "run", "--json")), live)


def test_a_signal_puts_the_last_valid_pattern_back():
    number, found = signal.SIGHUP, []
    with emulated() as bench:
        radio, top = open_radio(bench.radio, RATE, 0), gr.top_block()
        loop = risce.handshake_loop(PLAN, bench.port, on_report=lambda r: found.append(r["states"]))
        top.connect(radio.receive, loop, radio.transmit)

        def signal_in_the_second_frame():
            if bench.status().patterns > 25 and found:
                assert callable(signal.getsignal(number))  # or it would end the tests
                signal.raise_signal(number)

        before = signal.signal(number, signal.SIG_DFL)  # nohup would have it ignored
        with pytest.raises(KeyboardInterrupt):
            risce.run(top, timeout=60, until=signal_in_the_second_frame)
        assert signal.signal(number, before) is signal.SIG_DFL
        assert any(np.array_equal(bench.status().states, states) for states in found)


def test_a_signal_lets_out_the_report_of_the_pattern_on_the_surface(monkeypatch, tmp_path):
    """The signal comes when that frame has left the handshake, and is yet to be published."""
    publish, reports = estimator_sink._publish, []

    def signal_and_publish_late(sink, samples, notes):
        os.kill(os.getpid(), signal.SIGTERM)
        assert has_stopped.wait(30)
        publish(sink, samples, notes)

    def finish_and_tell(sounder):
        finish(sounder)
        has_stopped.set()

    has_stopped, finish = threading.Event(), handshake_sounder.handshake_sounder.finish
    monkeypatch.setattr(estimator_sink, "_publish", signal_and_publish_late)
    monkeypatch.setattr(handshake_sounder.handshake_sounder, "finish", finish_and_tell)
    with emulated() as bench:
        arguments = (PLAN, open_radio(bench.radio, RATE, 0), bench.port, reports.append)
        with pytest.raises(KeyboardInterrupt):
            run_testbed(*arguments, frames=0, method="joint", record=str(tmp_path / "run"))
        latched = bench.status().states
    monkeypatch.undo()
    assert_same_reports(as_json(reports), through_the_blocks(tmp_path / "run"))
    assert np.array_equal(latched, reports[-1]["states"]) or not reports[-1]["valid"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "no default radio"),
        ("--radio zmq:ipc://a,ipc://b", "no default surface"),
        ("--emulate --ris /nowhere", "one or the other"),
        ("--emulate --switching schedule", "handshake"),
        ("--emulate --spreading 4", "spreading"),
        ("--emulate --settle -1", "--settle"),
        ("--emulate --blocks 1", "two different patterns"),
        ("--emulate --coherence power --method omp", "joint"),
        ("--emulate --record /nowhere/run", "does not exist"),
        ("--drift 1", "--emulate"),
        ("--speed 1", "--emulate"),
        ("--dead-zone", "--emulate"),
        ("--emulate --dead-zone --snr-db 3", "one or the other"),
        ("--emulate --dead-zone nan", "--dead-zone"),
        ("--emulate --speed -1", "--speed"),
        ("--emulate --track --blocks 20", "cannot go with --blocks"),
        ("--emulate --track --method omp", "cannot go with --method"),
        ("--emulate --hold nan", "--hold"),
        ("--emulate --duration 0", "--duration"),
        ("--emulate --frames -1", "--frames"),
        ("--emulate --bandwidth 1e5", "bandwidth"),
        ("--emulate --codebook /nowhere.csv", "nowhere.csv"),
    ],
)
def test_mistakes(risce_refuses, options, cause):
    assert cause in risce_refuses("testbed", *options.split())
