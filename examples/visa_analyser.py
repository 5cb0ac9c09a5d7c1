#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Find a surface's best pattern with a spectrum or network analyser, through PyVISA.

    visa_analyser.py spectrum --simulate
    visa_analyser.py network --instrument RESOURCE --driver /dev/ttyUSB0

A spectrum analyser reads the power of a steady carrier; on a network analyser, select S21 first.
risce.Analyser knows the commands of the common instruments, but has only been run against
pyvisa-sim. It needs pyvisa and a back end such as pyvisa-py; --simulate needs pyvisa-sim.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from gnuradio import risce

SIMULATOR = f"{Path(__file__).with_name('simulated_analyser.yml')}@sim"
SIMULATED_INSTRUMENTS = {"spectrum": "GPIB0::8::INSTR", "network": "TCPIP::pna::INSTR"}


def find_pattern(analyser: risce.Analyser, driver: risce.SurfaceDriver) -> risce.Result:
    sounder = risce.Sounder(driver.surface)
    quantity = "y" if analyser.kind == "network" else "power_db"
    try:
        while not sounder.done:
            try:
                driver.set_pattern(sounder.ask())
                reading = analyser.read()
                driver.verify()
            except risce.PassingFault as fault:
                print(f"A sounding was lost: {fault}")
                reading = math.nan
            sounder.tell(**{quantity: reading})
    finally:
        driver.set_pattern(sounder.best())
    return sounder.result


class SimulatedSurface(risce.SurfaceDriver):
    """Stands for the surface and the room: tells the simulated analyser what it would receive."""

    def __init__(self, surface: risce.Surface, analyser: risce.Analyser) -> None:
        super().__init__(surface)
        self.instrument, self.rng = analyser.instrument, np.random.default_rng(0)
        self.cascade, self.static = risce.Room(surface).response()

    def set_pattern(self, states: np.ndarray) -> None:
        omega = self.surface.reflections(states) if self.surface.states else states
        sample = 1e-4 * (self.static + self.cascade @ omega + complex(*self.rng.normal(size=2)))
        self.instrument.write(f"SIM:LEVEL {20 * math.log10(abs(sample)):.2f}")
        self.instrument.write(f"SIM:TRACE {sample.real:+e},{sample.imag:+e}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=SIMULATED_INSTRUMENTS, help="the kind of analyser")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--instrument", metavar="RESOURCE", help="the analyser's VISA resource")
    source.add_argument(
        "--simulate", action="store_true", help="use pyvisa-sim and a modelled room"
    )
    parser.add_argument("--dialect", help="the instrument's family, if *IDN? does not tell it")
    parser.add_argument("--driver", help="the surface's serial port, or file.py:Class")
    parser.add_argument("--surface", default="opensourceris", help="a preset or a YAML file")
    parser.add_argument("--frequency", type=float, default=5.53e9, help="the carrier, in Hz")
    args = parser.parse_args()
    if not args.simulate and not (args.instrument and args.driver):
        parser.error("--instrument needs a VISA resource, and --driver to set the surface")
    return args


def main() -> None:
    args = parse_arguments()
    surface = risce.load_surface(args.surface, args.frequency)
    with (
        risce.Analyser(
            SIMULATED_INSTRUMENTS[args.kind] if args.simulate else args.instrument,
            args.frequency,
            dialect=args.dialect,
            kind=args.kind,
            library=SIMULATOR if args.simulate else "",
        ) as analyser,
        SimulatedSurface(surface, analyser)
        if args.simulate
        else risce.open_driver(args.driver, surface) as driver,
    ):
        print(f"{analyser.identity}, in the dialect {analyser.dialect}")
        result = find_pattern(analyser, driver)
        if not result.valid:
            raise SystemExit(f"no pattern was found; the surface holds a guess: {result.reason}")
        print(f"Confirmed after {result.soundings} soundings, and left on the surface.")
        print(*result.warnings, f"The analyser reads {analyser.read():.4g}.", sep="\n")


if __name__ == "__main__":
    try:
        main()
    except (risce.InputError, risce.BenchError) as error:
        raise SystemExit(str(error)) from None
