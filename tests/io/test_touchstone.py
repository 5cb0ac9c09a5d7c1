# SPDX-License-Identifier: GPL-3.0-or-later
"""The forms that the Touchstone specification allows, and files that break it."""

import io
import itertools

import numpy as np
import pytest
from gnuradio.risce import InputError
from gnuradio.risce.io.tables.touchstone import read_touchstone
from hypothesis import given
from hypothesis import strategies as st

POINTS = "5500 0.1 0 0.3 0.4 0.5 0 0.2 0\n5600 0.1 0 0.6 0.8 0.5 0 0.2 0\n"
VERSION_1 = "# MHz S RI R 50\n" + POINTS
KEYWORDS = "[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Number of Frequencies] 2\n"
VERSION_2 = f"[Version] 2.0\n# MHz S RI R 50\n{KEYWORDS}[Network Data]\n{POINTS}[End]\n"
NOISE = "5500 0.7 0.6 69 0.4\n5600 2.7 0.4 -33 0.4\n"


def read(text, suffix=".s2p", s_parameter=None):
    return read_touchstone(text.split("\n"), suffix, s_parameter)


def before_data(text):
    return VERSION_2.replace("[Network Data]", f"{text}\n[Network Data]")


@pytest.mark.parametrize(
    "text",
    [
        *(f"# {' '.join(o)}\n{POINTS}" for o in itertools.permutations(["MHz", "RI", "R 50"])),
        "! a [note] # here\n  #mhz ri ! S by default\n" + POINTS.replace("\n", " ! point\n\n"),
        VERSION_1.replace("R 50", "R 50 75"),
        VERSION_1.replace("5600", "# MHz S RI R 50\n5600"),
        VERSION_1.replace(".", ",").replace("R 50", "R 50,0"),
        "# MHz RI\n" + POINTS.replace(" ", ", "),
        VERSION_1.replace(" 0.5", "\n\t0.5"),
        VERSION_1.replace("R 50", "R (50+0j)"),
        VERSION_1.replace("R 50", "50"),
        "[Version] 1.0\n" + VERSION_1,
        VERSION_2.replace("[Number of Frequencies] 2\n", ""),
        VERSION_2.replace("[Network Data]", "[Reference] 50 50"),
        VERSION_1 + NOISE,
        VERSION_2,
        VERSION_2.upper().replace("2.0", "2.1").removesuffix("[END]\n"),
        VERSION_2.replace(" 0.", "\n0."),
        VERSION_2.replace("21_12", "12_21").replace("0.5 0 ", "").replace("0.1 0", "0.1 0 0.5 0"),
        before_data("[Matrix Format] Lower").replace("0.5 0 ", ""),
        before_data("[Matrix Format] upper").replace("0.5 0 ", ""),
        before_data("[Reference]\n50 ! port 1\n75"),
        before_data("[Begin Information]\n[Maker] Us\n1 2 3\n[End Information]"),
        before_data("[Number of Noise Frequencies] 2").replace("[End]", f"[Noise Data]\n{NOISE}"),
    ],
    ids=itertools.count(),
)
def test_forms_of_one_sweep(text):
    for suffix in (".S2P", ".ts"):
        _, hertz, samples, warnings = read(text, suffix)
        assert (hertz.tolist(), warnings) == ([5.5e9, 5.6e9], [])
        assert samples.tolist() == [0.3 + 0.4j, 0.6 + 0.8j]


def test_an_empty_option_line_means_gigahertz_magnitude_and_angle():
    _, hertz, samples, _ = read("#\n5.5 2 90", ".s1p")
    assert (hertz[0], samples[0]) == (5.5e9, pytest.approx(2j))


def test_a_missing_option_line_means_the_same_with_a_warning():
    _, hertz, samples, [warning] = read("5.5 2 90", ".s1p")
    assert (hertz[0], samples[0]) == (5.5e9, pytest.approx(2j))
    assert "no option line" in warning and "GHz, magnitudes and degrees" in warning


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (VERSION_1.replace(" 0.4", "\n0.4").replace(" 0.8", "\n0.8"), None),
        (VERSION_2.replace("[Number of Ports] 2\n", ""), None),
        (VERSION_2.replace("[Two", "![Two"), "Order] is missing, and was taken to be 21_12"),
        (VERSION_2.replace("ies] 2", "ies] 1"), "is 1, but all 2 were read"),
    ],
    ids=itertools.count(),
)
def test_small_breaches_of_the_specification_are_borne(text, warning):
    _, _, samples, warnings = read(text)
    assert samples.tolist() == [0.3 + 0.4j, 0.6 + 0.8j]
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_lines_that_do_not_count_are_named():
    [warning] = read(VERSION_2.replace("5600", "# GHz DB\n5600") + POINTS).warnings
    assert warning.startswith("The lines 8, 11, 12 were not used")


@pytest.mark.parametrize(
    ("parameter", "ohms", "normalised"),
    [  # a T of 10, 30 and 20 ohms, and the same for a reference of 50 ohms
        ("Z", [40, 30, 30, 50], [0.8, 0.6, 0.6, 1]),
        ("Y", np.array([50, -30, -30, 40]) / 1100, np.array([50, -30, -30, 40]) / 22),
        ("H", [22, -0.6, 0.6, 0.02], [0.44, -0.6, 0.6, 1]),
        ("G", [0.025, 0.75, -0.75, 27.5], [1.25, 0.75, -0.75, 0.55]),
    ],
)
def test_other_parameters_become_s_parameters(parameter, ohms, normalised):
    def line(values):
        return f"# RI {parameter}\n{{}}5 " + " ".join(f"{value} 0" for value in values)

    keywords = KEYWORDS.replace("ies] 2", "ies] 1") + "[Network Data]\n"
    for text in (line(normalised).format(""), "[Version] 2.0\n" + line(ohms).format(keywords)):
        assert read(text).values == pytest.approx([2 * 30 * 50 / (90 * 100 - 30**2)])
        assert read(text, s_parameter="S11").values == pytest.approx([(-10 * 100 - 900) / 8100])


def test_mixed_modes_become_single_ports():
    """Port 3 reaches only the differential mode of ports 2 and 1."""
    text = "[Version] 2.0\n# RI\n[Number of Ports] 3\n[Number of Frequencies] 1\n"
    text += "[Mixed-Mode Order] S3 D2,1 C2,1\n[Network Data]\n5" + " 0 0" * 3 + " 1 0" + " 0 0" * 5
    found = [read(text, ".ts", name).values[0] for name in ("S23", "S13", "S32")]
    assert found == pytest.approx([0.5**0.5, -(0.5**0.5), 0])
    assert "mixed modes were converted" in read(text, ".ts", "S23").warnings[0]


@given(ports=st.integers(1, 6), form=st.sampled_from(["ri", "ma", "db"]), seed=st.integers(0))
def test_the_same_as_scikit_rf(ports, form, seed):
    reference = pytest.importorskip("skrf.io.touchstone")
    random, text = np.random.default_rng(seed), f"# kHz S {form} R 50\n"
    for frequency in ("5e6", "6e6"):
        rows = random.normal(size=(1 if ports == 2 else ports, 2 * (4 if ports == 2 else ports)))
        lines = [row[at : at + 8] for row in rows for at in range(0, len(row), 8)]
        text += frequency + "".join(f" {' '.join(map(str, line))}\n" for line in lines)
    file = io.StringIO(text)
    file.name = f"a.s{ports}p"
    hertz, matrices = reference.Touchstone(file).get_sparameter_arrays()
    receiving, sending = random.integers(ports, size=2)
    sweep = read(text, f".s{ports}p", f"S{receiving + 1}{sending + 1}")
    np.testing.assert_allclose(sweep.frequencies_hz, hertz)
    np.testing.assert_allclose(sweep.values, matrices[:, receiving, sending])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# Hz RI\n" + "5e9 1 2\n" * 3, "line 2 has 3 numbers, but a 2-port file needs 9"),
        (VERSION_1[:-12], "line 3 has 5 numbers"),
        (VERSION_1 + NOISE + POINTS, "line 4 has 5 numbers"),
        (VERSION_1.replace("5600", "5400"), "must rise .* 5400 follows 5500"),
        (VERSION_1.replace("0.6", "O.6"), "line 3: 'o.6' is not a number"),
        (VERSION_1.replace("0.3 0.4", "0 0").replace("0.6 0.8", "0 0"), "--s-parameter S12"),
        (VERSION_1.replace("RI", "RI DB"), "option line: it has both RI and DB"),
        (VERSION_1.replace("RI", "IQ"), "option line: 'iq' is no unit"),
        (POINTS.replace("00 ", "00e6 "), "no option line, and the frequencies are not in GHz"),
        ("# Hz RI", "no frequencies"),
        (VERSION_2.replace("ies] 2", "ies] 3"), "has 18 numbers, but 3 frequencies .* need 27"),
        (VERSION_2.replace("2.0", "3.0"), r"\[Version\] is '3.0'"),
        (VERSION_2.replace("21_12", "21"), r"Data Order\] is '21'"),
        (VERSION_2.replace("Ports] 2", "Ports] two"), r"Ports\] is 'two'"),
        (before_data("[Sparse] 1"), "line 6: the keyword 'sparse' is not in"),
        (before_data("[Mixed-Mode Order] D1,2 S1"), "must name each of the 2 ports"),
        (before_data("[Reference] 1 2 3").replace(" S ", " Z "), "must be 2 resistances"),
        (VERSION_2.replace("[End]", KEYWORDS), "comes twice"),
    ],
    ids=itertools.count(),
)
def test_malformed_files_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
