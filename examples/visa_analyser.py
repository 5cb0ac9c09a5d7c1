#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Find a surface's best pattern with a spectrum or network analyser, through PyVISA.

    visa_analyser.py spectrum --simulate
    visa_analyser.py network --instrument RESOURCE --driver /dev/ttyUSB0

A spectrum analyser reads the power of a steady carrier; on a network analyser, select S21 first.
The commands are common SCPI, but they have only been run against pyvisa-sim: check them against
your instrument's manual. It needs pyvisa, and --simulate needs pyvisa-sim.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pyvisa
from gnuradio import risce
from pyvisa.resources import MessageBasedResource as Analyser

SIMULATOR = f"{Path(__file__).with_name('simulated_analyser.yml')}@sim"
SIMULATED_INSTRUMENT = "GPIB0::8::INSTR"
SCPI_NO_READING = 9.9e37
SET_UP = {
    "spectrum": ["SENS:FREQ:SPAN 1000000", "UNIT:POW DBM", "CALC:MARK1:STAT ON"],
    "network": ["SENS:FREQ:SPAN 0", "FORM:DATA ASC"],
}


def measure(analyser: Analyser, kind: str) -> dict[str, complex]:
    """Take one sweep, and return it as the keyword that ``Sounder.tell`` takes."""
    analyser.write("INIT:IMM")
    analyser.query("*OPC?")  # without this wait, the sweep might be the last pattern's
    if kind == "spectrum":
        analyser.write("CALC:MARK1:MAX")
        return {"power_db": float(analyser.query("CALC:MARK1:Y?"))}
    points = np.array(analyser.query_ascii_values("CALC:DATA? SDATA")).view(complex)
    return {"y": points.mean() if abs(points).max() < SCPI_NO_READING else math.nan}


def find_pattern(analyser: Analyser, kind: str, driver: risce.SurfaceDriver) -> risce.Result:
    sounder = risce.Sounder(driver.surface)
    while not sounder.done:
        try:
            driver.set_pattern(sounder.ask())
            reading = measure(analyser, kind)
            driver.verify()
        except risce.PassingFault:
            reading = {"y": math.nan}  # a lost sounding
        sounder.tell(**reading)
    return sounder.result


class SimulatedSurface(risce.SurfaceDriver):
    """Stands for the surface and the room: tells the simulated analyser what it would receive."""

    def __init__(self, surface: risce.Surface, analyser: Analyser) -> None:
        super().__init__(surface)
        self.analyser, self.rng = analyser, np.random.default_rng(0)
        self.cascade, self.static = risce.Room(surface).response()

    def set_pattern(self, states: np.ndarray) -> None:
        omega = self.surface.reflections(states) if self.surface.states else states
        sample = 1e-4 * (self.static + self.cascade @ omega + complex(*self.rng.normal(size=2)))
        self.analyser.write(f"SIM:LEVEL {20 * math.log10(abs(sample)):.2f}")
        self.analyser.write(f"SIM:TRACE {sample.real:e},{sample.imag:e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=SET_UP, help="the kind of analyser")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--instrument", metavar="RESOURCE", help="the analyser's VISA resource")
    source.add_argument(
        "--simulate", action="store_true", help="use pyvisa-sim and a modelled room"
    )
    parser.add_argument("--driver", help="the surface's serial port, or file.py:Class")
    parser.add_argument("--surface", default="opensourceris", help="a preset or a YAML file")
    parser.add_argument("--frequency", type=float, default=5.53e9, help="the carrier, in Hz")
    args = parser.parse_args()
    if not args.simulate and not (args.instrument and args.driver):
        parser.error("--instrument needs a VISA resource, and --driver to set the surface")

    surface = risce.load_surface(args.surface, args.frequency)
    manager = pyvisa.ResourceManager(SIMULATOR) if args.simulate else pyvisa.ResourceManager()
    resource = SIMULATED_INSTRUMENT if args.simulate else args.instrument
    with (
        manager.open_resource(resource, read_termination="\n", write_termination="\n") as analyser,
        SimulatedSurface(surface, analyser)
        if args.simulate
        else risce.open_driver(args.driver, surface) as driver,
    ):
        analyser.timeout = 10_000  # ms
        for command in [
            "INIT:CONT OFF",
            f"SENS:FREQ:CENT {args.frequency:.0f}",
            *SET_UP[args.kind],
        ]:
            analyser.write(command)
        if int((error := analyser.query("SYST:ERR?")).split(",")[0]):
            raise SystemExit(f"the analyser refused a command: {error}")

        result = find_pattern(analyser, args.kind, driver)
        if not result.valid:
            driver.set_pattern(
                np.zeros(surface.elements, int) if surface.states else np.ones(surface.elements)
            )
            raise SystemExit(f"no pattern was found, so the surface is all off: {result.reason}")
        driver.set_pattern(result.control if result.states is None else result.states)
        print(f"Confirmed after {result.soundings} soundings, and left on the surface.")
        print(*result.warnings, measure(analyser, args.kind), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except (risce.InputError, risce.BenchError, pyvisa.Error) as error:
        raise SystemExit(str(error)) from None
