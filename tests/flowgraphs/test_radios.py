# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD runs against a stand-in for its blocks, since a real one would search for a device."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, risce
from gnuradio.risce.emulator.bench import BenchSettings, EmulatedBench, Fault
from gnuradio.risce.flowgraphs import uhd_radio
from gnuradio.risce.flowgraphs.radios import open_radio
from gnuradio.risce.model.channel import Channel

from block_tools import check_signature

RATE, CARRIER = 1e6, 5.53e9


class StandIn(gr.hier_block2):
    """Records calls that the real class would accept. Chain n of a source gives the number n."""

    def __init__(self, real, answers, args, inputs, outputs):
        streams = gr.io_signature(outputs, outputs, gr.sizeof_gr_complex)
        taken = gr.io_signature(inputs, inputs, gr.sizeof_gr_complex)
        super().__init__("stand_in", taken, streams)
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
            ports = (0, chains_of(args)) if class_name == source else (chains_of(args), 0)
            made.append(StandIn(getattr(real, class_name), answers, args, *ports))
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
        "get_bandwidth_range": real.meta_range_t(2e5, 56e6, 1),
        "get_antennas": ["TX/RX", "RX2"],
        "get_usrp_info": {"mboard_id": "B210"},
        "get_time_now": real.time_spec(3.0),
        "get_mboard_sensor_names": ["ref_locked"],
        "get_mboard_sensor": real.sensor_value_t("ref", True, "locked", "unlocked"),
    }
    names = ("stream_args", "time_spec", "tune_request", "ALL_MBOARDS")
    values = {name: getattr(real, name) for name in names}
    classes = ("usrp_source", "usrp_sink")
    return stand_in_module(
        monkeypatch, "uhd", *classes, lambda args: len(args[1].channels), answers, **values
    )


@pytest.fixture
def soapy(monkeypatch):
    return stand_in_module(monkeypatch, "soapy", "source", "sink", lambda args: args[2], {})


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
    options = {"tx_gain": 10, "rx_gain": 30, "clock_source": "external"}
    radio = open_radio("uhd:serial=R;serial=T", RATE, CARRIER, chains=2, **options)
    source, sink = uhd.made
    assert (source.args[0], source.args[1].cpu_format) == ("serial=R", "fc32")
    assert (sink.args[0], sink.args[1].channels, sink.args[2]) == ("serial=T", [0], "")
    common = [("set_clock_source", "external", 0), ("set_samp_rate", RATE)]
    *tuned, (_, request, _) = settings_of(sink)
    assert tuned == [*common, ("set_center_freq", CARRIER, 0), ("set_gain", 10, 0)]
    assert (request.target_freq, request.dsp_freq) == (CARRIER, 0)
    assert request.dsp_freq_policy == request.POLICY_MANUAL and radio.continuous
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
    monkeypatch.setattr(uhd_radio, "_LOCK_SECONDS", 0)
    with pytest.raises(risce.BenchError, match="does not lock"):
        open_radio("uhd:serial=1", RATE, CARRIER, clock_source="external")


@pytest.mark.parametrize(("model", "channels"), [("B210", [0, 1]), ("X310", [0])])
def test_a_b210_sends_on_as_many_channels_as_it_receives_on(uhd, model, channels):
    uhd.answers["get_usrp_info"] = {"mboard_id": model}
    open_radio("uhd:serial=1", RATE, CARRIER, chains=2, rx_antenna="RX2", bandwidth=2e6)
    source, sink = uhd.made
    assert sink.args[1].channels == channels
    assert {("set_antenna", "RX2", 1), ("set_bandwidth", 2e6, 1)} <= set(source.calls)


def test_settings_out_of_a_devices_reach_are_refused(uhd):
    spec = "uhd:serial=1"
    assert received(open_radio(spec, RATE, CARRIER), 1) == [[0]] * 5
    with pytest.raises(risce.InputError, match="sample rate of 1100000 Hz: its nearest is 1000000"):
        open_radio(spec, 1.1e6, CARRIER)
    with pytest.raises(risce.InputError, match="frequency"):
        open_radio(spec, RATE, 28e9)
    with pytest.raises(risce.InputError, match="from 0 to 76 dB"):
        open_radio(spec, RATE, CARRIER, tx_gain=90)
    with pytest.raises(risce.InputError, match="choose from TX/RX, RX2"):
        open_radio(spec, RATE, CARRIER, rx_antenna="RX1")
    with pytest.raises(risce.InputError, match="bandwidth must be from"):
        open_radio(spec, RATE, CARRIER, bandwidth=1e8)


def test_one_half_duplex_radio_is_refused(soapy):
    with pytest.raises(risce.InputError, match="name two radios"):
        open_radio("soapy:driver=hackrf", RATE, CARRIER)
    assert soapy.made == []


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
        *("iio:", "iio:ip:", "iio:usb:", "iio:local:", "iio:ip:a;usb: "),
    ],
)
def test_there_is_no_default_device(monkeypatch, uhd, soapy, spec):
    monkeypatch.setitem(sys.modules, "gnuradio.iio", SimpleNamespace())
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
