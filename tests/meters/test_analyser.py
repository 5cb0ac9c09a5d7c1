# SPDX-License-Identifier: GPL-3.0-or-later
"""Each dialect, against pyvisa-sim alone: no other back end is ever opened."""

import math
import sys

import pytest
from gnuradio import risce
from gnuradio.risce.meters.dialects import DIALECTS, dialects_of
from gnuradio.risce.meters.scpi import Instrument

CARRIER = 5.53e9
UNKNOWN = ("Keysight Technologies,N5222B", "Acme,Sweeper")


def analyser(name, **options):
    return risce.Analyser(f"TCPIP::{name}::INSTR", CARRIER, **options)


@pytest.mark.parametrize("name", DIALECTS)
def test_each_family_is_recognised_and_read_in_its_own_commands(simulator, name):
    with analyser(name) as meter:
        meter.instrument.write("SIM:LEVEL -47.25")
        meter.instrument.write("SIM:TRACE +3.000000e-03,-4.000000e-03")
        assert meter.dialect == name
        assert meter.read() == (-47.25 if meter.kind == "spectrum" else 0.003 - 0.004j)
    assert Instrument(f"TCPIP::{name}::INSTR", "", 1).errors() == ""  # it took the release too


def test_it_clears_first_waits_for_each_sweep_and_releases_the_trigger(simulator, monkeypatch):
    sent = []
    for method in (Instrument.write, Instrument.query):
        monkeypatch.setattr(
            Instrument,
            method.__name__,
            lambda self, command, method=method: sent.append(command) or method(self, command),
        )
    with analyser("copper-mountain") as meter:
        meter.read()
    assert sent[:2] == ["*CLS", "*IDN?"]
    assert sent[-5:] == ["TRIG:SEQ:SING", "*OPC?", "CALC1:DATA:SDAT?", "SYST:ERR?", "TRIG:SOUR INT"]


@pytest.mark.parametrize(
    ("identity", "expected"),
    [
        ("Keysight Technologies,E5080B,MY1,A.15", ["pna"]),
        ("Agilent Technologies,E5061B,MY1,A.02", ["ena"]),
        ("Rohde&Schwarz,ZVA24-4Port,1145,3.60", ["rohde-schwarz"]),
        ("Rohde&Schwarz,FSV-7,101,3.40", ["spectrum"]),
        ("Agilent Technologies, N9322C, 453, A.04.20", ["spectrum"]),
        ("RIGOL TECHNOLOGIES,DS1104Z,DS1,00.04", []),  # an oscilloscope
        ("Anritsu,MS2090A,1,V1", []),
    ],
)
def test_a_maker_alone_does_not_decide_the_dialect(identity, expected):
    assert dialects_of(identity) == expected


def test_an_unknown_instrument_needs_a_dialect_or_a_kind(simulator):
    simulator(UNKNOWN)
    with pytest.raises(risce.InputError, match=r"Acme,Sweeper.*--dialect.*copper-mountain"):
        analyser("pna")
    assert analyser("pna", dialect="rohde-schwarz").read() == 0
    assert analyser("pna", kind="network").dialect == "pna"


def test_mistaken_choices_are_named(simulator):
    simulator(('"NA"', '"CAT"'))
    with pytest.raises(risce.InputError, match="mode CAT: switch it to NA or SA"):
        analyser("fieldfox")
    with pytest.raises(risce.InputError, match="as a spectrum analyser, not a network one"):
        analyser("rigol", kind="network")
    with pytest.raises(risce.InputError, match="no dialect 'hp'"):
        analyser("pna", dialect="hp")
    with pytest.raises(risce.BenchError, match=r"refused TRIG:SOUR BUS.*Undefined header"):
        analyser("pna", dialect="ena")
    with pytest.raises(risce.BenchError, match=r"refused INIT:CONT OFF.*Command Error"):
        analyser("anritsu", dialect="pna")


def test_an_instrument_that_stops_short_of_the_carrier_is_refused(simulator):
    simulator(('CENT?", r: "{:s}"', 'CENT?", r: "1.5e9"'))
    with pytest.raises(risce.InputError, match=r"cannot reach 5\.53 GHz: it went to 1\.5 GHz"):
        analyser("rigol")


def test_a_stale_marker_is_not_taken_for_a_reading(simulator):
    with analyser("rigol", dialect="spectrum") as meter:  # whose peak search it refuses
        with pytest.raises(risce.PassingFault, match="Undefined header"):
            meter.read()
        assert meter.instrument.errors() == ""


def test_a_query_that_goes_unanswered_is_explained_by_the_error_queue(simulator):
    simulator(("CALC:DATA? SDATA", "CALC:DATA:SDATA?"))
    expected = r"did not answer CALC:DATA\? SDATA in 0\.3 s, and reports -113"
    with analyser("pna", timeout=0.3) as meter, pytest.raises(risce.BenchError, match=expected):
        meter.read()


def test_a_block_of_several_lines_is_read_whole(simulator):
    simulator(("#9000000027{:s}", r"#90000000131,2\n3,4\n5,-3\n "))
    with analyser("anritsu") as meter:
        assert [meter.read(), meter.read()] == [3 + 1j, 3 + 1j]


def test_replies_that_are_no_reading(simulator):
    with analyser("pna") as meter:
        meter.instrument.write("SIM:TRACE 1,2,9.91e37,9.91e37")
        assert math.isnan(meter.read())
        for reply, cause in [("1,2,3", "3 numbers"), ("busy", "'busy', not numbers")]:
            meter.instrument.write(f"SIM:TRACE {reply}")
            with pytest.raises(risce.BenchError, match=cause):
                meter.read()


def test_what_is_missing_is_named_with_its_package(simulator, monkeypatch):
    def no_back_end(library=""):
        raise ValueError("Could not locate a VISA implementation.")

    monkeypatch.setattr("pyvisa.ResourceManager", no_back_end)
    with pytest.raises(risce.InputError, match=r"Could not locate.*pip install pyvisa-py"):
        analyser("pna")
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(risce.InputError, match="pip install pyvisa pyvisa-py"):
        analyser("pna")
