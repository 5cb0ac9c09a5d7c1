# SPDX-License-Identifier: GPL-3.0-or-later
"""risce estimate on files with several frequencies."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.blocks.plumbing.messages import make_pdu, read_pdu
from gnuradio.risce.views.spectrum import delay_spectrum

from support import ROOT, json_lines

SAMPLE = ROOT / "examples" / "data" / "sweeps.npz"
SWEEPS = dict(np.load(SAMPLE))
BOARD = ("--surface", "opensourceris")


@pytest.fixture(scope="module")
def result():
    sounding = {name: SWEEPS[name] for name in ("states", "subcarriers_hz")}
    return risce.Estimator(**sounding, surface="opensourceris")(SWEEPS["y"])


def test_the_report_lists_the_paths_and_the_plot_has_the_band(risce_ok, tmp_path):
    printed = risce_ok("estimate", SAMPLE, *BOARD, "--plot", tmp_path / "band.svg")
    assert "32 frequencies from 5.45 to 5.605 GHz" in printed
    delays = [float(line.split()[3]) for line in printed.splitlines() if line.startswith("  path")]
    assert delays == pytest.approx([20, 55], abs=0.5)
    picture = (tmp_path / "band.svg").read_text()
    assert "after: predicted" in picture
    assert "Power over delay and direction" in picture


def test_serve_band_favours_its_part(risce_ok):
    whole, part = (
        json_lines(risce_ok("estimate", SAMPLE, *BOARD, "--json", *option))[0]
        for option in ((), ("--serve-band", 5.45e9, 5.46e9))
    )
    assert np.shape(whole["response"]) == (32, 2)
    assert np.square(part["response"][:3]).sum() > 1.02 * np.square(whole["response"][:3]).sum()


def test_frames_of_powers_make_a_table(risce_ok, tmp_path):
    power = abs(SWEEPS["y"]) ** 2
    frames = np.array([power, power, np.random.default_rng(0).exponential(size=power.shape)])
    sounding = {name: SWEEPS[name] for name in ("states", "subcarriers_hz")}
    np.savez(tmp_path / "powers.npz", power=frames, **sounding)
    printed = risce_ok("estimate", tmp_path / "powers.npz", *BOARD)
    assert "delay" in printed.splitlines()[0]
    assert "2 of 3 frames are valid" in printed


def test_a_result_survives_a_message(result):
    carried = risce.Result.from_dict(read_pdu(make_pdu(result.as_dict(), result.control)))
    assert list(carried.path_delays_s) == result.path_delays_s
    assert carried.frequency_hz == result.frequency_hz
    np.testing.assert_allclose(carried.response, result.response, rtol=1e-6)


def test_power_over_delay_and_direction_peaks_at_the_path(result):
    delays = np.linspace(0, 80e-9, 81)
    for vertical, sine in ((False, 0.45), (True, -0.2)):
        sines, power_db = delay_spectrum(result.band_channel, delays, vertical)
        row, column = np.unravel_index(power_db.argmax(), power_db.shape)
        assert (1e9 * delays[row], sines[column]) == pytest.approx((20, sine), abs=0.02)
