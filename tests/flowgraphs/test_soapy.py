# SPDX-License-Identifier: GPL-3.0-or-later
"""The real gr-soapy blocks, on a stand-in module that streams to the emulated bench."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.emulator.bench import EmulatedBench
from gnuradio.risce.emulator.settings import BenchSettings
from gnuradio.risce.model.geometric import GeometricChannels

import air
from support import ROOT, json_lines
from workshop import Workshop

SOURCES = ROOT / "tests" / "soapy_stand_in"
LAUNCH = [sys.executable, str(SOURCES / "launch.py")]
PLAN = air.bench_plan()
CHANNEL = GeometricChannels(PLAN, seed=1, static_db=6, fading=False)(0)
# The board, but in wavelengths, so that it suits the band of any radio.
SURFACE = {
    "rows": 16,
    "columns": 16,
    "pitch_wavelengths": list(air.BOARD.pitch_wavelengths),
    "bits": 1,
}


@pytest.fixture(scope="module")
def isolated(tmp_path_factory):
    """Build the module, and return the environment in which SoapySDR finds it alone."""
    if not (shutil.which("g++") and Path("/usr/include/SoapySDR").exists()):
        pytest.skip("the stand-in needs g++, libsoapysdr-dev and libzmq3-dev")
    root = tmp_path_factory.mktemp("soapy")
    environment = {k: v for k, v in os.environ.items() if k != "SOAPY_SDR_PLUGIN_PATH"}
    environment |= {"SOAPY_SDR_ROOT": str(root), "HOME": str(root), "QT_QPA_PLATFORM": "offscreen"}
    folder = Path(subprocess.check_output([*LAUNCH, "paths"], env=environment, text=True).strip())
    folder.mkdir(parents=True)
    build = ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", SOURCES / "module.cc"]
    subprocess.run([*build, "-o", folder / "libstandin.so", "-lSoapySDR", "-lzmq"], check=True)
    (root / "surface.yml").write_text(json.dumps(SURFACE))
    return environment


@contextmanager
def bench_behind(isolated, **settings):
    """Yield the bench, and the environment that joins the stand-in to it."""
    flaws = BenchSettings(**{"noise_power": 1.0, "delay": 17.3, "dc_offset": 0.02} | settings)
    with EmulatedBench(air.BOARD, CHANNEL, flaws) as bench:
        yield bench, isolated | {"STAND_IN_RX": bench.rx_address, "STAND_IN_TX": bench.tx_address}


def launch(environment, *arguments):
    command = [*LAUNCH, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def command_for(isolated, bench, radio, options):
    surface = Path(isolated["SOAPY_SDR_ROOT"], "surface.yml")
    named = ["--radio", f"soapy:{radio}", "--ris", bench.port, "--surface", surface]
    return ["risce", "testbed", *named, "--frames", 2, "--blocks", 20, "--json", *options.split()]


@pytest.mark.parametrize(
    ("radio", "options", "settings", "offset"),
    [
        ("driver=uhd", "--frequency 5.5e9 --coherence reference", {"reference": True}, 6.1e3),
        ("driver=lime", "--frequency 3.5e9", {"carrier_offset": -145e3}, -145e3),
        ("driver=rtlsdr;driver=hackrf", "--frequency 1.2e9 --frames 1", {"bits": 8}, 0),
    ],
)
def test_each_radio_finds_the_pattern(isolated, tmp_path, radio, options, settings, offset):
    with bench_behind(isolated, **settings) as (bench, environment):
        command = command_for(isolated, bench, radio, options)
        ended = launch(environment, *command, "--record", tmp_path / "run")
    assert ended.returncode == 0, ended
    report = [report for report in json_lines(ended.stdout) if report["valid"]][-1]
    beams = {"precoder": np.ones(1), "combiner": np.ones(1)}
    result = risce.Result(valid=True, control=air.BOARD.reflections(report["states"]), **beams)
    assert air.loss_db(PLAN, CHANNEL, result) < 1.5
    assert report["carrier_offset_hz"] == pytest.approx(offset, abs=50)
    assert "rx_time" in report
    (capture,) = json.loads((tmp_path / "run.sigmf-meta").read_text())["captures"]
    assert capture["core:frequency"] == float(options.split()[1])


def test_a_frequency_out_of_the_band_is_refused(isolated):
    ended = launch(isolated, "risce", "testbed", "--radio", "soapy:driver=lime", "--ris", "unused")
    assert ended.returncode == 2 and "to 3.8e+09 Hz" in ended.stderr, ended


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    workshop = Workshop(tmp_path_factory.mktemp("grc"))
    assert workshop.grcc(ROOT / "examples" / "soapy_bench.grc").returncode == 0
    return workshop


def example_command(example, port):
    """Return the command that runs the example with its devices named, until a frame shows."""
    program = example.program("soapy_bench")
    named = program.with_name(f"named_{Path(port).name}.py")
    devices = "self, radio='', ris=''", f"self, radio='uhd', ris={port!r}"
    code = program.read_text().replace(*devices)
    named.write_text(code.replace("radio=options.radio, ris=options.ris", ""))
    return [ROOT / "tests/grc/drive_window.py", named, "frames=2"]


def test_the_example_flowgraph_shows_a_valid_frame(isolated, example):
    """On a radio whose phase would turn between tagged bursts."""
    with bench_behind(isolated) as (bench, environment):
        ended = launch(environment, *example_command(example, bench.port))
    assert ended.returncode == 0, ended
    (shown,) = [json.loads(line) for line in ended.stdout.splitlines() if line.startswith("{")]
    assert shown["valid"] and "bit errors 0" in shown["status"], shown


def test_a_radio_that_does_not_start_never_hangs_the_program(isolated, example):
    """All run side by side, as each must wait for the same time limit."""
    processes = []

    def begin(command, environment, fault):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = environment | {"STAND_IN_START": fault, "STAND_IN_TX": "inproc://nowhere"}
        processes.append(subprocess.Popen(list(map(str, command)), env=environment, **options))

    driver = Path(isolated["SOAPY_SDR_ROOT"], "driver.py")
    driver.write_text(
        "from gnuradio import risce\n"
        "class Idle(risce.SurfaceDriver):\n"
        "    def set_pattern(self, states): pass\n"
    )
    command = [*LAUNCH, "risce", "testbed", "--radio", "soapy:driver=bladerf"]
    try:
        for fault in ("fail", "hang"):
            begin([*command, "--ris", f"{driver}:Idle"], isolated, fault)
        begin([*LAUNCH, *example_command(example, f"{driver}:Idle")], isolated, "fail")
        assert any("the device is busy" in line for line in processes[0].stdout)
        processes[0].send_signal(signal.SIGTERM)
        printed = [process.communicate(timeout=90)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [130, 1, 1], printed
    assert all("did not start" in text for text in printed[1:]), printed
