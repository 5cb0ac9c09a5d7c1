# SPDX-License-Identifier: GPL-3.0-or-later
"""risce testbed: the loop on a radio and a surface, real or emulated."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..emulator.bench import EmulatedBench
from ..emulator.settings import BenchSettings
from ..errors import BenchError, InputError, check_count, check_number
from ..estimators.result import Result
from ..evaluation.link import score, swing_power
from ..io.calibration_file import load_calibration
from ..io.surface_file import load_surface
from ..model.channel import noise_power
from ..model.geometric import bench_channels
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..model.presets import OPENSOURCERIS_HZ
from ..model.surface import Surface
from ..model.waveform import COHERENCES, SWITCHINGS, Waveform
from ..radio.layout import slot_energy, waveform_of
from ..views.printing import print_json, with_pattern
from ..views.testbed_table import TestbedTable
from . import options, radio_options

_EMULATED_SNR_DB = 30.0
_FREE_RUNNING_OFFSET = 0.007  # of the sample rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--ris",
        metavar="PORT|FILE.py:CLASS",
        help="an OpenSourceRIS board's serial port, or a driver",
    )
    add(
        "--surface",
        metavar="NAME|FILE",
        default="opensourceris",
        help="a preset or a YAML file (%(default)s)",
    )
    add("--frequency", type=float, metavar="HZ", help="the carrier (5.53e9 for opensourceris)")
    add("--frames", type=int, default=3, help="soundings to make (%(default)s)")
    add("--blocks", type=int, help="patterns in each (32, or 64 from power alone)")
    options.add_seed(parser)
    options.add_method(parser)
    options.add_record(parser)
    options.add_json(parser)

    radio = parser.add_argument_group("radio")
    radio_options.add_radio(radio)
    add = radio.add_argument
    add(
        "--coherence",
        choices=COHERENCES,
        default="shared",
        help="a shared clock, a reference chain, or power only (%(default)s)",
    )
    add("--calibration", metavar="FILE", help="the chains' gains, from 'risce calibrate'")
    add(
        "--spreading",
        type=int,
        default=64,
        metavar="N",
        help="symbols for each pattern (%(default)s)",
    )
    add("--switching", choices=SWITCHINGS, default="handshake", help="of the surface (%(default)s)")
    add(
        "--settle",
        type=float,
        default=1e-3,
        metavar="SECONDS",
        help="after each switch (%(default)g)",
    )

    add = parser.add_argument_group("emulation").add_argument
    add(
        "--emulate",
        action="store_true",
        help="start an emulated board and radio, in place of --ris and --radio",
    )
    add("--snr-db", type=float, help=f"the patterns' swing over the noise ({_EMULATED_SNR_DB:g})")
    add(
        "--drift",
        type=float,
        metavar="RAD",
        help="free-running oscillators: the rms phase walk in a second",
    )


def run(args: argparse.Namespace) -> None:
    _check_choices(args)
    surface, frequency = _surface_and_carrier(args)
    plan = _plan(args, surface)
    options.require_gnuradio("the testbed")
    from ..flowgraphs.testbed import run_testbed

    table = None if args.json else TestbedTable(plan, args.emulate)
    valid_frames = 0
    with ExitStack() as stack:
        radio_spec, device, judge = args.radio, args.ris, None
        if args.emulate:
            bench, judge = _emulation(args, plan)
            stack.enter_context(bench)
            radio_spec, device = bench.radio, bench.port

        def show(report: dict[str, Any]) -> None:
            nonlocal valid_frames
            valid_frames += report["valid"]
            report = with_pattern(report, surface) | (judge(report) if judge else {})
            (table.add if table else print_json)(report)

        radio = radio_options.chosen_radio(
            args, radio_spec, frequency, plan.chains, args.switching == "handshake"
        )
        run_testbed(
            plan,
            radio,
            device,
            show,
            frames=args.frames,
            method=args.method,
            record=args.record,
            overwrite=args.overwrite,
        )
    if not valid_frames:
        raise BenchError("no frame was valid, so no pattern was found")
    if table:
        table.summarise(applied=bool(device))


def _check_choices(args: argparse.Namespace) -> None:
    check_count("--frames", args.frames, 1, MAX_FRAMES)
    if args.emulate:
        if args.radio or args.ris:
            raise InputError("--emulate stands in for --radio and --ris: give one or the other")
        if args.chains != 1 or args.switching != "handshake":
            raise InputError(
                "the emulated bench has one antenna, and a board that needs a handshake"
            )
    elif args.snr_db is not None or args.drift is not None:
        raise InputError("--snr-db and --drift describe the emulated bench: they need --emulate")
    elif not args.radio:
        raise InputError("there is no default radio: name one with --radio, or use --emulate")
    elif not args.ris and args.switching == "handshake":
        raise InputError("there is no default surface: name its port or driver with --ris")


def _surface_and_carrier(args: argparse.Namespace) -> tuple[Surface, float | None]:
    """The radio needs the carrier even where a surface in wavelengths has no use for it."""
    name = args.surface.strip().lower()
    if name == "opensourceris" or args.frequency is None:
        carrier = args.frequency or (OPENSOURCERIS_HZ if name == "opensourceris" else None)
        return load_surface(args.surface, args.frequency), carrier
    try:
        return load_surface(args.surface, args.frequency), args.frequency
    except InputError:
        return load_surface(args.surface), args.frequency


def _plan(args: argparse.Namespace, surface: Surface) -> Plan:
    settle = check_number("--settle", args.settle, 0, 10)
    waveform = Waveform(
        sample_rate=args.sample_rate,
        spreading=args.spreading,
        guard=round(settle * check_number("--sample-rate", args.sample_rate, 1, 1e10)),
        coherence=args.coherence,
        switching=args.switching,
        calibration=load_calibration(args.calibration) if args.calibration else None,
    )
    return Plan(
        blocks=(64 if args.coherence == "power" else 32) if args.blocks is None else args.blocks,
        surface=surface,
        n_bs=1,
        n_ms=args.chains,
        digital=True,
        # A schedule runs on without waiting for a result, so it has no data part.
        data_symbols=Plan.data_symbols if args.switching == "handshake" else 0,
        seed=args.seed,
        waveform=waveform,
    )


def _emulation(
    args: argparse.Namespace, plan: Plan
) -> tuple[EmulatedBench, Callable[[dict[str, Any]], dict[str, float]]]:
    """Return the bench, and a function that scores a report on the bench's true channel."""
    channel, waveform = bench_channels(plan, args.seed)(0), waveform_of(plan)
    swing = swing_power(channel, plan.surface)
    noise = swing * noise_power(_EMULATED_SNR_DB if args.snr_db is None else args.snr_db)
    settings = BenchSettings(
        sample_rate=waveform.sample_rate,
        noise_power=noise * slot_energy(plan),
        delay=17.3,
        dc_offset=0.02 - 0.01j,
        carrier_offset=_FREE_RUNNING_OFFSET * waveform.sample_rate if args.drift else 0.0,
        drift=args.drift or 0.0,
        reference=waveform.coherence == "reference",
        seed=args.seed,
    )
    snr_db = float(-10 * np.log10(noise))
    return (
        EmulatedBench(plan.surface, channel, settings),
        lambda report: score(channel, plan.surface, Result.from_dict(report), snr_db),
    )
