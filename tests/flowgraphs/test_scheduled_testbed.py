# SPDX-License-Identifier: GPL-3.0-or-later
"""The testbed on a schedule, and calibration, against a stand-in radio over ZeroMQ."""

import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
import zmq
from gnuradio import risce
from gnuradio.risce.cli.main import main
from gnuradio.risce.flowgraphs import testbed
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.geometric import bench_channels
from gnuradio.risce.radio.waveform.impairments import FrontEnd
from gnuradio.risce.radio.waveform.transmitter import Transmitter

import air
from replaying import assert_same_reports, through_the_blocks
from support import json_lines

PLAN = air.bench_plan({"spreading": 4, "guard": 100}, n_ms=2)
OPTIONS = ["--switching", "schedule", "--spreading", "4", "--settle", "1e-4", "--chains", "2"]
CHANNEL = bench_channels(PLAN, 0)(0)
GAINS = (1, 0.5 * np.exp(2.5j))
LOGGER = """
import numpy as np
from gnuradio import risce

class Log(risce.SurfaceDriver):
    def set_pattern(self, states):
        np.save(self.argument, states)
"""


def clocked_surface():
    """Return the channel at each sample of a frame, as the surface steps through the plan."""
    responses = []
    for samples, block, _ in Transmitter(PLAN).sounding():
        if block is not None:
            response = CHANNEL.matrix(PLAN.pattern(block)).T
        responses.append(np.repeat(response, len(samples), axis=0))
    return np.vstack(responses)


@contextmanager
def stand_in(folder, responses, gains=GAINS, most=10**6):
    """Yield the name of a radio whose channel follows the count of transmitted samples."""
    rx_address, tx_address = (f"ipc://{folder}/{name}" for name in ("rx", "tx"))
    flaws = replace(risce.Impairments.typical(1e6), chain_gains=gains, linewidth_hz=0)
    front_end, stopping = FrontEnd(flaws, 1e6, 2, 0), threading.Event()

    def serve():
        context, position, rng = zmq.Context(), 0, np.random.default_rng(0)
        rx, tx = context.socket(zmq.PUSH), context.socket(zmq.PULL)
        rx.sndhwm, tx.rcvhwm, tx.rcvtimeo = 0, 2, 20
        rx.bind(rx_address)
        tx.connect(tx_address)
        while not stopping.is_set() and position < most:
            with suppress(zmq.Again):
                if rx.poll(20, zmq.POLLOUT):
                    sent = np.frombuffer(tx.recv(), np.complex64)
                    through = responses[(position + np.arange(len(sent))) % len(responses)]
                    position += len(sent)
                    arriving = sent[:, None] * through + complex_normal(rng, through.shape, 0.01)
                    rx.send(front_end(arriving, False).astype(np.complex64), zmq.NOBLOCK)
        stopping.wait()
        context.destroy(linger=0)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield f"zmq:{rx_address},{tx_address}"
    finally:
        stopping.set()
        thread.join()


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("r")  # a socket's path must be short


def test_measure_save_and_apply_a_calibration(folder, risce_ok, risce_refuses):
    saved = folder / "gains.json"
    with stand_in(folder, np.ones((1, 2))) as radio:
        printed = risce_ok("calibrate", "--radio", radio, "--chains", 2, "--out", saved)
        assert "exists" in risce_refuses(
            "calibrate", "--radio", radio, "--chains", 2, "--out", saved
        )
    assert "-6.0" in printed
    assert risce.load_calibration(saved) == pytest.approx(GAINS, abs=0.01)

    (folder / "driver.py").write_text(LOGGER)
    options = [*OPTIONS, "--ris", f"{folder}/driver.py:Log:{folder}/set.npy", "--json"]
    options += ["--calibration", saved, "--record", folder / "run", "--frames", 2]
    period = len(clocked_surface())
    # Two frames alone, so that a busy machine cannot make the estimator drop both.
    with stand_in(folder, clocked_surface(), most=2 * period + 300) as radio:
        live = json_lines(risce_ok("testbed", "--radio", radio, *options))
    last = live[-1]
    assert np.array_equal(np.load(folder / "set.npy"), last["states"])
    vectors = {k: np.dot(last[k], [1, 1j]) for k in ("control", "precoder", "combiner")}
    assert air.loss_db(PLAN, CHANNEL, risce.Result(valid=True, **vectors)) < 0.5
    assert_same_reports(json_lines(risce_ok("estimate", folder / "run", "--json"))[1:2], [last])
    assert_same_reports(through_the_blocks(folder / "run")[1:2], [last])


def test_a_dead_chain_is_not_calibrated(folder, capsys):
    with stand_in(folder, np.array([[1, 0]])) as radio:
        status = main(["calibrate", "--radio", radio, "--chains", "2", "--out", f"{folder}/g.json"])
    assert (status, "chain 1" in capsys.readouterr().err) == (1, True)
    assert not (folder / "g.json").exists()


def test_a_radio_that_hears_nothing(folder, monkeypatch, capsys):
    monkeypatch.setattr(testbed, "PATIENCE_SECONDS", 0.5)
    with stand_in(folder, np.zeros((1, 2)), most=50_000) as radio:
        assert main(["testbed", "--radio", radio, *OPTIONS]) == 1
    assert "no frame came" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("gains", "cause"),
    [("[[1, 0]]", "1 RF chains"), ("[[1, 0], [0, 0]]", "not zero"), ("[1, 2]", "pairs")],
)
def test_a_calibration_that_does_not_fit(folder, risce_refuses, gains, cause):
    (folder / "g.json").write_text(f'{{"risce:version": 1, "risce:chain_gains": {gains}}}')
    options = ["--radio", f"zmq:ipc://{folder}/a,ipc://{folder}/b", *OPTIONS]
    assert cause in risce_refuses("testbed", *options, "--calibration", folder / "g.json")
