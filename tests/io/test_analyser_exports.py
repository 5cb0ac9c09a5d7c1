# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables that name an analyser's export for each pattern, in the layouts of several makers."""

import numpy as np
import pytest
from gnuradio.risce import InputError, Surface
from gnuradio.risce.io.read_options import ReadOptions
from gnuradio.risce.io.tables.table import read_table

BOARD = Surface(columns=8, states=(1, -1))
HERTZ = np.array([5.5e9, 5.52e9, 5.54e9])
Y = np.array([0.03 + 0.04j, -0.06 + 0.01j, 0.002 - 0.02j])
DB = 20 * np.log10(abs(Y))


def rows(form, hertz=HERTZ, samples=Y):
    return "".join(
        form.format(
            n=n, hz=f, ghz=f / 1e9, re=y.real, im=y.imag, mag=abs(y), mw=abs(y) ** 2,
            db=20 * np.log10(abs(y)), deg=np.angle(y, deg=True), other=-n - 0.5,
        ) + "\n"
        for n, (f, y) in enumerate(zip(hertz, samples, strict=True), 1)
    )  # fmt: skip


def keysight(header, form, channel=1):
    return f"!CSV A.01.01\n!Date: Monday, 4\n\nBEGIN CH{channel}_DATA\n{header}\n{rows(form)}END\n"


PNA = keysight("Freq(Hz),S21(DB),S21(DEG)", "{hz},{db},{deg}")
ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
ROHDE = "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;\n"
COPPER = "! COPPER MOUNTAIN TECHNOLOGIES, S5085, 1, 2\n! Date: 04.03.2024 10:00:00\n"
SIGLENT = "Number of Points,3\nStart Frequency,5500000000\nY Axis Unit,dBm\nTrace Name,Trace A\n"
COMPLEX = {
    "PNA": PNA,
    "PNA, through a spreadsheet": PNA.replace("END", ",,END"),
    "PNA, linear": keysight("Freq(Hz),S21(MAG),S21(DEG)", "{hz},{mag},{deg}"),
    "PNA, receiver": keysight('Freq(Hz),"B,1"(REAL),"B,1"(IMAG)', "{hz},{re},{im}"),
    "PNA, as displayed": keysight(
        'Freq(Hz),"S11 Log Mag"(dB),"S21 Log Mag"(dB),"S21 Phase"(°)', "{hz},{other},{db},{deg}"
    ),
    "R&S ZNB": ROHDE + rows("{hz};{other};1;{re};{im};"),
    "R&S, decimal commas": ROHDE + rows("{hz};{other};1;{re};{im};").replace(".", ","),
    "R&S ZVA": "freq;magTrc1_S21;angTrc1_S21;\n" + rows("{hz};{mag};{deg};"),
    "R&S, spaces": "freq[Hz] db:Trc1_S21 ang:Trc1_S21\n"
    + rows("{hz} {db} {deg}").replace(".", ","),
    "Anritsu": "MS46122B\n3/4/2024,10:00\n!PARAMETER:,S11,S21,S21\n"
    "PNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,LOGMAG2,FREQ3.GHZ,PHASE3.DEG\n"
    + rows("{n},1.{n},{other},{ghz},{db},{ghz},{deg}"),
    "Anritsu, tabs": "PNT\tFREQ1.GHZ\tREAL1\tIMAG1\n" + rows("{n}\t{ghz}\t{re}\t{im}"),
    "Copper Mountain": f"{COPPER}! Stimulus(Hz), S21 [dB], S21 [deg]\n" + rows("{hz}, {db}, {deg}"),
    "frequency last": "S21 re,S21 im,Freq\n-,-,MHz\n"
    + rows("{re},{im},{hz:,.0f}", HERTZ / 1e6).replace(",5,", ",5 "),
    "a script": "Frequency,I,Q\nGHz,V,V\n" + rows("{ghz},{re},{im}"),
}
LEVELS = {
    "FieldFox": "! FILETYPE CSV\n! DATA Freq,S11,S21\n! FREQ UNIT GHz\n! DATA UNIT dB\nBEGIN\n"
    + rows("{ghz},{other},{db}")
    + "END",
    "FieldFox, spectrum": "! DATA Freq,SA Clear-Write,SA Blank\n! DATA UNIT dBm\nBEGIN\n"
    + rows("{hz},{db},0")
    + "END",
    "Keysight X": "Trace\nA.14,N9020A\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n"
    + rows("{hz},{db}"),
    "R&S FSV": "Type;FSV;\nx-Unit;Hz;\ny-Unit;dBm;\nValues;3;\n" + rows("{hz};{db};"),
    "Copper Mountain": f"{COPPER}! Stimulus(Hz), S21 [dB]\n" + rows("{hz}, {db}, 0"),
    "Siglent": f"{SIGLENT}Trace Data\n" + rows("{hz},{db}"),
    "a setting like a header": f"{SIGLENT}Trigger,Free Run\n" + rows("{hz},{db}"),
    "numbered points": "Unit,dBm\nPoint,Frequency,Level\n" + rows("{n},{hz},{db}"),
    "the source's power": "Freq,Power (dBm),S21 (dB)\n" + rows("{hz},-10,{db}"),
    "HFSS": '"Freq [GHz]","dB(S(1,1)) []","dB(S(2,1)) []"\n' + rows("{ghz},{other},{db}"),
    "CST": '"Frequency / GHz"\t"S1,1 [dB]"\t"S2,1 [dB]"\n' + rows("{ghz}\t{other}\t{db}"),
    "units in cells": rows("{hz},Hz,{db},dBm"),
    "units as headings": "TraceA(Hz),TraceA(dBm)\n" + rows("{hz},{db}"),
    "linear": "Frequency [MHz],Power [mW]\n" + rows("{hz},{mw}", HERTZ / 1e6),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")

    def run(*texts, **options):
        for number, text in enumerate(texts):
            (folder / f"{number}.csv").write_text(text, encoding="utf-8")
        table = "pattern,file\n" + "".join(f"0x0{n},{n}.csv\n" for n in range(len(texts)))
        (folder / "log").write_text(table)
        [frame] = read_table(folder / "log", BOARD, ReadOptions(**options))
        return frame

    return run


@pytest.mark.parametrize("layout", COMPLEX)
def test_exports_with_a_phase(read, layout):
    frame = read(COMPLEX[layout])
    assert (frame.quantity, frame.subcarriers_hz.tolist()) == ("y", HERTZ.tolist())
    assert (frame.values[0], frame.warnings) == (pytest.approx(Y), ())


@pytest.mark.parametrize("layout", LEVELS)
def test_exports_of_levels(read, layout):
    frame = read(LEVELS[layout])
    assert frame.subcarriers_hz.tolist() == HERTZ.tolist()
    assert (frame.samples()[0], frame.warnings) == (pytest.approx(abs(Y)), ())


def test_the_user_chooses_the_trace_or_names_the_columns(read):
    two_channels = keysight("Freq(Hz),S11(DB)", "{hz},{other}", 2) + PNA
    assert read(two_channels).values[0] == pytest.approx(Y)
    assert read(two_channels, s_parameter="s11").values[0].tolist() == [-1.5, -2.5, -3.5]
    frame = read(ENA + rows("{hz}, {re}, {im}"), sweep_columns=("frequency_hz", "re", "im"))
    assert (frame.values[0], frame.warnings) == (pytest.approx(Y), ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (ENA + rows("{hz}, {db}, 0"), "Formatted Data has no unit, and was read as a level in dB"),
        ("Freq,A (dBm),B (dBm)\n" + rows("{hz},{db},{other}"), "column B (dBm) was not used"),
        ("y-Unit;dBm\n" + rows("{hz};{db};{other}"), "column number 3 was not used"),
        ("f[Hz];db:Mem2[Trc1]_S21;db:Trc1_S21\n" + rows("{hz};{other};{db}"), "db:Mem2"),
        (
            SIGLENT + rows("{hz},{db}") + "Trace Name,Trace B\n" + rows("{hz},{other}"),
            "block from row 9 to 11 was not used",
        ),
        ("Freq,dBm\n50000,-9\n" + rows("{hz},{db}"), "point at 50000 Hz was not used"),
        ("Freq,dBm\nx5.4e9,-9\n" + rows("{hz},{db}") + "?,-9", "rows 2, 6 were not used"),
    ],
    ids=range(7),
)
def test_what_is_guessed_or_left_out_is_named_once(read, text, warning):
    frame = read(text, text)
    [said] = frame.warnings
    assert said.startswith("In 0.csv and 1 more: ") and warning in said
    assert frame.values[1] == pytest.approx(DB)


def test_a_zero_span_sweep_is_averaged(read):
    one = np.full(3, 5.5e9)
    frame = read("# Hz S RI R 50\n" + rows("{hz} 0 0 {re} {im} 0 0 0 0", one))
    assert (frame.subcarriers_hz, frame.values[0]) == ([5.5e9], pytest.approx([Y.mean()]))
    mean_db = 10 * np.log10(np.mean(abs(Y) ** 2))
    frame = read(
        "Center Freq;5500;MHz\nx-Unit;s;\ny-Unit;dBm;\n" + rows("0.0{n};{db}") + "0.04;nan"
    )
    assert (frame.subcarriers_hz, frame.values[0]) == ([5.5e9], pytest.approx([mean_db]))
    frame = read(keysight("Time(s),S21(REAL),S21(IMAG)", "{n},{re},{im}"))
    assert (frame.subcarriers_hz, frame.values) == (None, pytest.approx([Y.mean()]))


def test_a_tone_above_the_noise_is_read_at_its_peak(read):
    hertz = 5.5e9 + 1e4 * np.arange(-3, 4)
    spectra = [np.where(hertz == 5.5e9, level, 1e-4) for level in (0.1, 0.01)]
    texts = ["Freq,dBm\n" + rows("{hz},{db}", hertz, spectrum) for spectrum in spectra]
    frame = read(*texts)
    assert (frame.subcarriers_hz, frame.values[:, 0]) == ([5.5e9], pytest.approx([-20, -40]))
    assert "one signal at 5500000000 Hz" in frame.warnings[0]
    assert read(*texts, use_band_hz=(5e9, 6e9)).values.shape == (2, 7)
    resonance = "Freq,dB\n" + rows("{hz},{db}", 5e9 + 1e8 * np.arange(7), [1, 1, 9, 9, 1, 1, 1])
    assert read(resonance).values.shape == (1, 7)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([ENA + rows("{hz}, {re}, {im}")], "Frequency, Formatted Data, .*--sweep-columns"),
        ([keysight("Freq(Hz),S21(DEG)", "{hz},{deg}")], r"S21\(DEG\).*--sweep-columns"),
        ([keysight("Freq(Hz),S11(DB),S22(DB)", "{hz},{db},{db}")], "S11, S22: .*--s-parameter"),
        ([PNA[:-9]], "no END: the file is cut short"),
        ([PNA.replace("5500000000.0,", "5500000000.0,x")], r"row 6, S21\(DB\): .* not a number"),
        (["Freq,dBm\n" + rows("{ghz},{db}")], "'5.5' is not an absolute frequency"),
        (["Freq,dBm\n5500000000,-26\n5600000000,-24,5"], "row 3 has more cells"),
        (["5e9,-1\ntext\n" * 257], "more than 256 blocks"),
        (["Nothing to see"], "neither a Touchstone file nor an export"),
        ([PNA, LEVELS["Siglent"]], "0.csv holds complex samples .* but 1.csv holds levels in dB"),
    ],
    ids=range(10),
)
def test_refusals_say_what_was_found(read, texts, cause):
    with pytest.raises(InputError, match=cause):
        read(*texts)
