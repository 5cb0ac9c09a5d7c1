# SPDX-License-Identifier: GPL-3.0-or-later
"""Plutos through mocks of gr-iio's blocks, since the real ones would reach for a device."""

import atexit
import ctypes
import sys
from types import SimpleNamespace

import pytest
from gnuradio import blocks, gr, risce
from gnuradio.risce.emulator.bench import BenchSettings, EmulatedBench
from gnuradio.risce.flowgraphs.radios import open_radio
from gnuradio.risce.flowgraphs.testbed import run_testbed
from gnuradio.risce.model.geometric import GeometricChannels

import air
from block_tools import check_signature

RATE, CARRIER = 2e5, 5.53e9
SPEC = "iio:ip:receiver.invalid;ip:transmitter.invalid"
LIBC = ctypes.CDLL(None)
RX_FREQUENCY = ("ad9361-phy", "altvoltage0", "frequency", True)
TX_FREQUENCY = ("ad9361-phy", "altvoltage1", "frequency", True)
RX_RATE = ("cf-ad9361-lpc", "voltage0", "sampling_frequency", False)
TX_RATE = ("cf-ad9361-dds-core-lpc", "voltage0", "sampling_frequency", True)
RX_GAIN = ("ad9361-phy", "voltage0", "hardwaregain", False)


class Pluto:
    """A device as it starts. It ignores a setting that is out of its range."""

    def __init__(self):
        self.highest_hz, self.gain_mode, self.attenuation = 6e9, "slow_attack", 10
        self.attributes = {RX_FREQUENCY: 2.4e9, TX_FREQUENCY: 2.45e9, RX_GAIN: 62}
        self.attributes |= {RX_RATE: 30.72e6, TX_RATE: 30.72e6}


class Stream(gr.hier_block2):
    """Either block of gr-iio. It moves the samples of ``inner`` in whole buffers."""

    def __init__(self, real, pluto, arguments, inner):
        check_signature(real.__init__, arguments)
        self.transmits, size, buffer = "sink" in real.__name__, gr.sizeof_gr_complex, arguments[2]
        ports = [gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size)]
        super().__init__("pluto", *(reversed(ports) if self.transmits else ports))
        self.real, self.pluto, self.next_mode, self.is_stopped = real, pluto, "slow_attack", False
        whole = blocks.stream_to_vector(size, buffer), blocks.vector_to_stream(size, buffer)
        self.connect(*((self, *whole, inner) if self.transmits else (inner, *whole, self)))

    def __getattr__(self, name):
        if not name.startswith("set_"):
            return super().__getattr__(name)

        def call(*arguments):
            check_signature(getattr(self.real, name), arguments)
            getattr(self, name.replace("set_", "write_"))(*arguments)

        return call

    def stop(self):
        self.is_stopped = True

    def write_frequency(self, hz):
        if hz <= self.pluto.highest_hz:
            self.pluto.attributes[TX_FREQUENCY if self.transmits else RX_FREQUENCY] = hz

    def write_samplerate(self, rate):
        self.rate = rate

    def write_filter_params(self, kind, *_):
        if kind == "Auto" or self.rate > 2.084e6:
            self.pluto.attributes[TX_RATE if self.transmits else RX_RATE] = self.rate

    def write_gain_mode(self, _, mode):
        self.pluto.gain_mode, self.next_mode = self.next_mode, mode

    def write_gain(self, _, gain):
        if self.pluto.gain_mode == "manual" and gain <= 62:
            self.pluto.attributes[RX_GAIN] = gain

    def write_attenuation(self, _, attenuation):
        self.pluto.attenuation = attenuation


@pytest.fixture
def plutos(monkeypatch):
    real, size = pytest.importorskip("gnuradio.iio"), gr.sizeof_gr_complex
    rx, tx = Pluto(), Pluto()
    by_uri = {"ip:receiver.invalid": rx, "ip:transmitter.invalid": tx}
    ends = SimpleNamespace(receive=blocks.null_source(size), transmit=blocks.null_sink(size))
    world = SimpleNamespace(rx=rx, tx=tx, ends=ends, at_exit=[])

    def source(*arguments):
        world.source = Stream(
            real.fmcomms2_source_fc32, by_uri[arguments[0]], arguments, world.ends.receive
        )
        return world.source

    def sink(*arguments):
        LIBC.printf(b"U")  # it has run dry before the flowgraph starts
        return Stream(real.fmcomms2_sink_fc32, by_uri[arguments[0]], arguments, world.ends.transmit)

    def attribute(*arguments):
        check_signature(real.attr_source.__init__, arguments)
        uri, device, channel, name, *_, is_output, _ = arguments
        value = by_uri[uri].attributes[device, channel, name, is_output]
        return blocks.vector_source_f([value], repeat=True)

    module = SimpleNamespace(data_type_t=real.data_type_t, attr_type_t=real.attr_type_t)
    module.fmcomms2_source_fc32, module.fmcomms2_sink_fc32 = source, sink
    module.attr_source = attribute
    monkeypatch.setitem(sys.modules, "gnuradio.iio", module)
    monkeypatch.setattr(atexit, "register", world.at_exit.append)
    c_output = ctypes.c_void_p.in_dll(LIBC, "stdout")
    monkeypatch.setattr(c_output, "value", c_output.value)  # so that it is put back
    return world


def test_two_plutos_are_tuned_apart_and_find_the_pattern(plutos):
    waveform = {"switching": "handshake", "spreading": 32, "sample_rate": RATE, "guard": 200}
    plan = air.bench_plan(waveform | {"coherence": "power"}, blocks=None, data_symbols=32)
    channel, reports = GeometricChannels(plan, seed=1, static_db=6, fading=False)(0), []
    flaws = BenchSettings(sample_rate=RATE, noise_power=1.0, carrier_offset=2e4, drift=10, bits=12)
    with EmulatedBench(air.BOARD, channel, flaws) as bench:
        plutos.ends = open_radio(bench.radio, RATE, 0)
        radio = open_radio(SPEC, RATE, CARRIER, rx_gain=30, tx_gain=60)
        run_testbed(plan, radio, bench.port, reports.append, frames=1, method="joint")
    assert air.loss_db(plan, channel, risce.Result.from_dict(reports[0])) < 1
    rx, tx = plutos.rx.attributes, plutos.tx.attributes
    assert (rx[RX_FREQUENCY], rx[RX_RATE], rx[RX_GAIN]) == (CARRIER, RATE, 30)
    assert (tx[TX_FREQUENCY], tx[TX_RATE], plutos.tx.attenuation) == (CARRIER, RATE, 29)


def test_one_pluto_does_both_with_a_fixed_gain_and_leaves_standard_output_clean(plutos, capfd):
    open_radio("iio:ip:receiver.invalid", RATE, CARRIER)
    assert plutos.rx.attributes[RX_FREQUENCY] == plutos.rx.attributes[TX_FREQUENCY] == CARRIER
    assert plutos.rx.gain_mode == "manual"
    LIBC.fflush(None)
    assert capfd.readouterr() == ("", "U")


@pytest.mark.parametrize("end", ["rx", "tx"])
def test_a_pluto_as_it_is_sold_is_refused_above_its_band_and_lets_the_program_end(plutos, end):
    getattr(plutos, end).highest_hz = 3.8e9
    with pytest.raises(risce.InputError, match=r"stays at 2\.45?e\+09 Hz.*AD9364"):
        open_radio(SPEC, RATE, CARRIER)
    for function in plutos.at_exit:
        function()
    assert plutos.source.is_stopped


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rx_gain": 70}, "refused a receive gain of 70 dB"),
        ({"tx_gain": -10}, "from 0 to 89 dB"),
        ({"sample_rate": 5e4}, "from 65105"),
        ({"chains": 3}, "at most 2"),
        ({"bandwidth": 1e6}, "leave those options out"),
        ({"clock_source": "external"}, "leave those options out"),
    ],
)
def test_what_a_pluto_cannot_do_is_refused(plutos, options, cause):
    with pytest.raises(risce.InputError, match=cause):
        open_radio(SPEC, **{"sample_rate": RATE, "frequency": CARRIER} | options)
