# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD and Soapy run against stand-ins, since a real block would search for a device."""

import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, risce
from gnuradio.risce.emulator.bench import BenchSettings, EmulatedBench, Fault
from gnuradio.risce.flowgraphs import sdr
from gnuradio.risce.flowgraphs.radios import BURST_TAG, open_radio
from gnuradio.risce.model.channel import Channel

RATE, CARRIER = 1e6, 5.53e9


def check_signature(method, args):
    """Fail unless one of a binding's overloads, as its docstring lists them, takes ``args``."""

    def fits(value, annotation):
        kinds = {"float": (int, float), "int": (int,), "str": (str,), "bool": (bool,)}
        if annotation.lower().startswith("list["):
            return isinstance(value, list) and all(fits(v, annotation[5:-1]) for v in value)
        name = annotation.rpartition(".")[2]
        return type(value) in kinds[name] if name in kinds else type(value).__name__ == name

    for overload in re.findall(r"\(self: [^,)]+(.*)\) -> ", method.__doc__):
        parameters = re.findall(r", \w+: ([\w.\[\]]+)( =)?", overload)
        if (
            len(args) <= len(parameters)
            and all(fits(value, kind) for value, (kind, _) in zip(args, parameters, strict=False))
            and all(default for _, default in parameters[len(args) :])
        ):
            return
    raise AssertionError(f"no overload takes {args}: {method.__doc__}")


class StandIn(gr.hier_block2):
    """Records calls that the real class would accept. Chain n of a source gives the number n."""

    def __init__(self, real, answers, args, outputs):
        streams = gr.io_signature(outputs, outputs, gr.sizeof_gr_complex)
        super().__init__("stand_in", gr.io_signature(0, 0, 0), streams)
        check_signature(real.__init__, args)
        self.real, self.answers, self.args, self.calls = real, answers, args, []
        for chain in range(outputs):
            self.connect(blocks.vector_source_c([chain] * 5), (self, chain))

    def __getattr__(self, name):
        if not name.startswith(("set_", "get_", "has_", "clear_")):
            return super().__getattr__(name)

        def call(*args):
            check_signature(getattr(self.real, name), args)
            plain = [a.get_real_secs() if hasattr(a, "get_real_secs") else a for a in args]
            self.calls.append((name, *plain))
            return self.answers.get(name)

        return call


def stand_in_module(monkeypatch, name, source, sink, chains_of, answers, **more):
    real, made = pytest.importorskip(f"gnuradio.{name}"), []

    def maker(class_name):
        def make(*args):
            outputs = chains_of(args) if class_name == source else 0
            made.append(StandIn(getattr(real, class_name), answers, args, outputs))
            return made[-1]

        return make

    module = SimpleNamespace(**{source: maker(source), sink: maker(sink)}, **more)
    monkeypatch.setitem(sys.modules, f"gnuradio.{name}", module)
    return SimpleNamespace(module=module, made=made, answers=answers)


@pytest.fixture
def uhd(monkeypatch):
    real = pytest.importorskip("gnuradio.uhd")
    answers = {
        "get_num_mboards": 1,
        "get_samp_rate": RATE,
        "get_center_freq": CARRIER + 0.3,
        "get_gain_range": real.meta_range_t(0, 76, 1),
        "get_time_now": real.time_spec(3.0),
        "get_mboard_sensor_names": ["ref_locked"],
        "get_mboard_sensor": real.sensor_value_t("ref", True, "locked", "unlocked"),
    }
    values = {name: getattr(real, name) for name in ("stream_args", "time_spec", "ALL_MBOARDS")}
    classes = ("usrp_source", "usrp_sink")
    return stand_in_module(
        monkeypatch, "uhd", *classes, lambda args: len(args[1].channels), answers, **values
    )


@pytest.fixture
def soapy(monkeypatch):
    answers = {
        "has_gain_mode": True,
        "get_sample_rate": RATE,
        "get_frequency": CARRIER,
        "get_gain_range": pytest.importorskip("gnuradio.soapy").range_t(0, 76),
    }
    return stand_in_module(monkeypatch, "soapy", "source", "sink", lambda args: args[2], answers)


def settings_of(block):
    return [call for call in block.calls if call[0].startswith(("set_", "clear_"))]


def received(radio, chains):
    top, sink = gr.top_block(), blocks.vector_sink_c(chains)
    top.connect(radio.receive, sink)
    risce.run(top, timeout=20)
    return np.reshape(sink.data(), (-1, chains)).tolist()


@pytest.mark.parametrize("args", [(1e6,), (1e6, 0), (0, 1e6, 0)])
def test_the_stand_ins_refuse_wrong_calls(args):
    with pytest.raises(AssertionError, match="no overload"):
        check_signature(pytest.importorskip("gnuradio.soapy").source.set_sample_rate, args)


def test_uhd_calls(uhd):
    options = {"tx_gain": 10, "rx_gain": 30, "clock_source": "external", "bursts": True}
    radio = open_radio("uhd:serial=R;serial=T", RATE, CARRIER, chains=2, **options)
    source, sink = uhd.made
    assert (source.args[0], source.args[1].cpu_format) == ("serial=R", "fc32")
    assert (sink.args[0], sink.args[1].channels, sink.args[2]) == ("serial=T", [0], BURST_TAG)
    common = [("set_clock_source", "external", 0), ("set_samp_rate", RATE)]
    assert settings_of(sink) == [*common, ("set_center_freq", CARRIER, 0), ("set_gain", 10, 0)]
    assert settings_of(source) == [
        *common,
        ("set_command_time", pytest.approx(3.1), uhd.module.ALL_MBOARDS),
        ("set_center_freq", CARRIER, 0),
        ("set_center_freq", CARRIER, 1),
        ("clear_command_time", uhd.module.ALL_MBOARDS),
        ("set_gain", 30, 0),
        ("set_gain", 30, 1),
    ]
    assert radio.transmit is sink
    assert received(radio, 2) == [[0, 1]] * 5


def test_uhd_boards_share_one_time_and_must_lock(uhd, monkeypatch):
    uhd.answers["get_num_mboards"] = 2
    open_radio("uhd:addr0=A,addr1=B", RATE, CARRIER, chains=2)
    assert ("set_time_source", "external", 1) in uhd.made[0].calls
    assert ("set_time_unknown_pps", 0.0) in uhd.made[0].calls
    uhd.answers["get_mboard_sensor"] = SimpleNamespace(to_bool=lambda: False)
    monkeypatch.setattr(sdr, "_LOCK_SECONDS", 0)
    with pytest.raises(risce.BenchError, match="does not lock"):
        open_radio("uhd:serial=1", RATE, CARRIER, clock_source="external")


def test_soapy_calls(soapy):
    options = {"rx_gain": 30, "clock_source": "external", "bursts": True}
    radio = open_radio("soapy:driver=x,serial=1", RATE, CARRIER, chains=2, **options)
    source, sink = soapy.made
    assert source.args == ("driver=x,serial=1", "fc32", 2, "", "", [""], [""])
    assert settings_of(sink) == [
        ("set_length_tag_name", BURST_TAG),
        ("set_clock_source", "external"),
        ("set_sample_rate", 0, RATE),
        ("set_frequency", 0, CARRIER),
    ]
    for chain in (0, 1):
        wanted = {("set_gain_mode", chain, False), ("set_frequency", chain, CARRIER)}
        assert wanted | {("set_gain", chain, 30)} <= set(source.calls)
    assert received(radio, 2) == [[0, 1]] * 5


@pytest.mark.parametrize("spec", ["uhd:serial=1", "soapy:driver=x"])
def test_settings_out_of_a_devices_reach_are_refused(uhd, soapy, spec):
    assert received(open_radio(spec, RATE, CARRIER), 1) == [[0]] * 5
    with pytest.raises(risce.InputError, match="sample rate of 1100000 Hz: its nearest is 1000000"):
        open_radio(spec, 1.1e6, CARRIER)
    with pytest.raises(risce.InputError, match="frequency"):
        open_radio(spec, RATE, 28e9)
    with pytest.raises(risce.InputError, match="from 0 to 76 dB"):
        open_radio(spec, RATE, CARRIER, tx_gain=90)


def test_an_absent_device_is_one_line(uhd):
    def absent(*args):
        raise RuntimeError("LookupError: KeyError: No devices found for ----->\nserial: 1")

    uhd.module.usrp_source = absent
    with pytest.raises(risce.BenchError, match=r"serial=1 cannot be opened: .*> serial: 1"):
        open_radio("uhd:serial=1", RATE, CARRIER)


@pytest.mark.parametrize(
    "spec",
    [
        *("", "rtl:0", "uhd", "uhd: ,", "uhd:serial=", "uhd:serial=1;", "uhd:master_clock_rate=1"),
        *("soapy:", "soapy:serial=1", "zmq:", "zmq:a,b", "zmq:ipc://a", "zmq:ipc://a,ipc://a"),
    ],
)
def test_there_is_no_default_device(uhd, soapy, spec):
    with pytest.raises(risce.InputError):
        open_radio(spec, RATE, CARRIER)
    assert uhd.made == soapy.made == []


def test_zeromq_carries_a_burst_and_stops_whatever_the_other_end_does():
    surface = risce.load_surface("opensourceris")
    channel = Channel(np.zeros((256, 1)), np.zeros((1, 256)), np.full((1, 1), 0.5j))
    burst = np.linspace(0.1, 0.9, 30_000)
    with EmulatedBench(surface, channel, BenchSettings(rx_gain=1.0, reference=True)) as bench:
        radio = open_radio(bench.radio, RATE, CARRIER, chains=2)
        with pytest.raises(risce.BenchError, match="in use"):
            open_radio(bench.radio, RATE, CARRIER)
        top, sink = gr.top_block(), blocks.vector_sink_c(2)
        source = blocks.vector_source_c([*burst, 0], repeat=True)
        top.connect(source, radio.transmit)
        top.connect(radio.receive, sink)
        while np.count_nonzero(sink.data()) < 4 * burst.size:
            with pytest.raises(TimeoutError):
                risce.run(top, timeout=0.2)
        heard = np.reshape(sink.data(), (-1, 2))
        heard = heard[heard[:, 0] != 0][: burst.size]
        np.testing.assert_allclose(heard, np.outer(burst, [0.5j, 0.25 * np.exp(1j)]), rtol=1e-5)

        bench.inject(Fault("silence"))
        with pytest.raises(TimeoutError):
            risce.run(top, timeout=0.1)
    with pytest.raises(TimeoutError):
        risce.run(top, timeout=0.1)
