# SPDX-License-Identifier: GPL-3.0-or-later
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import risce

from support import ROOT, json_lines, outside_data, run_risce


def test_the_table_shows_truth_estimate_and_summary(risce_ok):
    lines = risce_ok("demo", "--frames", 3).splitlines()
    rows = np.array([line.split() for line in lines[4:7]], float)
    np.testing.assert_allclose(rows[:, 1:7:2], rows[:, 2:7:2], atol=0.005)
    assert "3 of 3 frames valid" in lines[8]


def test_json_is_all_that_is_printed_and_a_seed_repeats_it(risce_ok):
    finished = run_risce("demo", "--frames", 12, "--seed", 5, "--json")
    reports = json_lines(finished.stdout)
    assert (finished.returncode, finished.stderr) == (0, "")
    assert [report["frame"] for report in reports] == list(range(12))
    assert reports == json_lines(risce_ok("demo", "--frames", 12, "--seed", 5, "--json"))
    assert reports[:1] != json_lines(risce_ok("demo", "--frames", 1, "--seed", 6, "--json"))
    assert np.shape(reports[0]["control"]) == (64, 2)
    for report in reports:
        assert 0 <= report["se_perfect"] - report["se"] < 0.1
        assert report["measured_snr_db"] == pytest.approx(
            10 * np.log10(2 ** report["se"] - 1), abs=1.5
        )


def test_a_bench_with_its_plot(risce_ok, tmp_path):
    arguments = "--surface opensourceris --antennas 1 1 --distance 30 --static-db 6 --snr-db 10"
    printed = risce_ok(
        "demo", *arguments.split(), "--frames", 2, "--json", "--plot", tmp_path / "a.png"
    )
    for report in json_lines(printed):
        assert (report["sin_aod"], report["curved"], len(report["pattern"])) == (None, True, 67)
        assert report["se_perfect"] - report["se"] < 0.1
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_channel_file_gives_the_sizes_and_the_frames(risce_ok, risce_refuses, tmp_path):
    channels = risce.GeometricChannels(risce.Plan(n_bs=4, n_ms=6, surface=risce.Surface(1, 12)))
    path = tmp_path / "channels.npz"
    np.savez(
        path,
        h_br=[1e-5 * channels(k).h_br for k in range(3)],
        h_rm=[channels(k).h_rm for k in range(3)],
    )
    reports = json_lines(risce_ok("demo", "--channel", path, "--snr-db", 20, "--json"))
    assert [r["sin_diff"] for r in reports] == pytest.approx(
        [channels(k).line_of_sight.sin_diff for k in range(3)], abs=0.01
    )
    assert reports[0]["se_perfect"] == pytest.approx(np.log2(1 + 100 * 4 * 6 * 12**2))
    assert "sizes" in risce_refuses("demo", "--channel", path, "--surface", "opensourceris")
    assert "--paths" in risce_refuses("demo", "--channel", path, "--paths", 2)


def test_a_codebook_gives_the_patterns_and_the_size_of_a_line(risce_ok, risce_refuses, tmp_path):
    np.savez(tmp_path / "dft.npz", omega=np.fft.fft(np.eye(12)))
    demo = ("demo", "--codebook", tmp_path / "dft.npz", "--frames", 2)
    printed = risce_ok(*demo)
    assert "surface 1 × 12, 12 patterns" in printed and "2 of 2 frames valid" in printed
    assert "has 12 patterns" in risce_refuses(*demo, "--blocks", 5)
    assert "dft.npz" in risce_refuses(*demo, "--surface", "opensourceris")


def test_a_users_bare_result_fills_the_table_and_its_warning_is_said_once(risce_ok):
    method = f"{ROOT}/tests/strongest_tried.py:StrongestTried"
    printed = risce_ok("demo", "--antennas", 1, 1, "--frames", 3, "--method", method)
    assert "3 of 3 frames valid" in printed
    assert printed.count("warning: Nothing was fitted.") == 1


def test_the_ray_traced_file(risce_ok):
    path = outside_data("raytraced/ula.npz")
    reports = json_lines(risce_ok("demo", "--channel", path, "--method", "two-stage", "--json"))
    assert len(reports) == 30
    assert np.median([report["se_perfect"] - report["se"] for report in reports]) < 0.15


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--frames 0", "--frames"),
        ("--frames many", "invalid int"),
        ("--blocks 1", "two different patterns"),
        ("--blocks 1000000000", "blocks"),
        ("--antennas 100000 4", "n_bs"),
        ("--snr-db nan", "SNR"),
        ("--seed -1", "seed"),
        ("--method magic", "no method 'magic'"),
        ("--surface nowhere.yml", "nowhere.yml"),
        ("--channel nowhere.npz", "nowhere.npz"),
        ("--frequency 1e9", "--surface"),
        ("--plot nowhere/a.png", "folder"),
        ("--what", "unrecognized"),
    ],
)
def test_mistakes_get_one_line(risce_refuses, arguments, cause):
    assert cause in risce_refuses("demo", *arguments.split())


@pytest.mark.parametrize(("ending", "status"), [("interrupt", 130), ("reader leaves", 141)])
def test_a_long_run_can_be_ended(ending, status):
    command = [sys.executable, "-m", "gnuradio.risce", "demo", "--frames", "1000000", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a test runner may ignore it
    ) as demo:
        demo.stdout.readline()
        if ending == "interrupt":
            demo.send_signal(signal.SIGINT)
            demo.stdout.read()
        demo.stdout.close()
        assert demo.wait(30) == status
        assert b"Traceback" not in demo.stderr.read()
