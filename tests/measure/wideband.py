# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/wideband.md: ./run measure wideband [PART[=FRAMES] ...]

The parts are the functions in PARTS. The last two need RISCE_DATA.
"""

import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import risce
from gnuradio.risce.model.arrays import wrap_sine
from gnuradio.risce.model.channel import complex_normal
from gnuradio.risce.model.surface import uniform_states

from band_scenes import (
    BOARD,
    as_packets,
    estimator_for,
    factory_scene,
    random_patterns,
    room_scene,
    subcarriers,
)
from packet_scenes import packet_losses_db

FRAMES_A_PLAN = 10


def samples(y, scene, swing, rng):
    return {"y": y}


def powers(y, scene, swing, rng):
    return {"power": abs(y) ** 2}


def packets(y, scene, swing, rng):
    return {"y": as_packets(y, scene.hz, rng)}


def study(name, frames, snr_db=20, soundings=32, read=samples, scenes=room_scene, limit=""):
    """The loss is in the band's power, against the best pattern found on the true channel."""
    losses, reasons, flattery = [], Counter(), []
    for seed in range(frames):
        scene, rng = scenes(seed), np.random.default_rng(seed)
        if seed % FRAMES_A_PLAN == 0:
            patterns = random_patterns(scene.surface, soundings, seed)
            estimator = estimator_for(scene.surface, patterns, scene.hz)
        y = scene.sound(patterns, snr_db, rng)
        result = estimator(**read(y, scene, scene.swing(patterns), rng))
        losses.append(min(scene.loss_db(result), 99))
        reasons.update([result.reason[:50]] if result.reason else [])
        if result.valid and read is samples:
            flattery.append(unseen_db(scene, result, snr_db, rng) - result.holdout_db)
    median, worst = np.percentile(losses, [50, 90])
    print(
        f"{name:<44}{1 - reasons.total() / frames:>5.0%} valid, loss {median:5.2f} dB, "
        f"90th percentile {worst:5.2f}",
        *([f"(at most {limit}, with 90% valid)"] if limit else []),
        *([f"; unseen patterns {np.median(flattery):+.1f} dB on holdout_db"] if flattery else []),
        *(f"\n    {count} × {reason}" for reason, count in reasons.items()),
        flush=True,
    )


def unseen_db(scene, result, snr_db, rng):
    patterns = random_patterns(scene.surface, 32, seed=10**6)
    y = scene.sound(patterns, snr_db, rng)
    omega = patterns if scene.surface.states is None else scene.surface.reflections(patterns)
    errors = y - [result.band_channel.response(each) for each in omega]
    return 10 * np.log10(np.mean(abs(errors) ** 2) / y.var(axis=0, ddof=1).mean())


def table(frames=60):
    study("20 dB, 32 soundings", frames, limit=0.1)
    study("−10 dB, 32 soundings", frames, -10, limit=0.3)
    study("10 dB, 48 powers", frames, 10, 48, powers, limit=0.5)
    study("10 dB, 32 packets of any phase and timing", frames, 10, 32, packets)


def others(frames=20):
    def room(**settings):
        return lambda seed: room_scene(seed, **settings)

    uneven = np.sort(np.random.default_rng(0).uniform(5.45e9, 5.61e9, 64))
    two_bits = risce.Surface(12, 20, states=uniform_states(2))
    for read, soundings in ((samples, 32), (powers, 48), (packets, 32)):
        for name, scenes in {
            "no static path": room(static_db=None),
            "static path at 26 dB": room(static_db=26),
            "20 MHz": room(hz=subcarriers(52, 20e6)),
            "700 MHz": room(hz=subcarriers(256, 700e6, 5.51e9)),
            "4 subcarriers": room(hz=subcarriers(4)),
            "uneven": room(hz=uneven),
            "12×20, 2 bits, 3 to 4 GHz": room(surface=two_bits, hz=subcarriers(101, 1e9, 3.5e9)),
            "line of 64 at 28 GHz": room(surface=risce.Surface(), hz=subcarriers(64, 4e8, 28e9)),
        }.items():
            study(f"{read.__name__}, {name}", frames, 10, soundings, read, scenes)
    study("samples, 512 soundings", frames // 4, 10, 512)
    study("samples, 16 soundings", frames, 10, 16)
    study("samples, −16 dB", frames, -16)
    study("powers, 0 dB", frames, 0, 48, powers)
    study("packets, −5 dB", frames, -5, 32, packets)


def disturbed(frames=20):
    def wild_packets(y, scene, swing, rng):
        y[rng.choice(len(y), 3, replace=False)] += complex_normal(rng, (3, 64), 100 * swing**2)
        return y

    def lost(y, scene, swing, rng):
        y[rng.uniform(size=y.shape) < 0.2] = y[[3, 17]] = y[:, 30:34] = np.nan
        y[9] *= 1e-3
        return y

    def jammer(y, scene, swing, rng):
        y[:, 20:24] += complex_normal(rng, (len(y), 4), 1000 * swing**2)
        return y + (rng.uniform(size=y.shape) < 0.005) * 100 * swing

    def drift(y, scene, swing, rng):
        return y * np.exp((0.115 + 0.3j) * np.linspace(-1, 0, len(y)))[:, None]

    def jitter(y, scene, swing, rng):
        return y * np.exp(0.1j * rng.normal(size=(len(y), 1)))

    for read, soundings in ((samples, 32), (powers, 48), (packets, 32)):
        for name, disturb, static_db in (
            ("3 hit at 20 dB", wild_packets, 6),
            ("lost points and rows", lost, 6),
            ("jammer and spikes", jammer, 6),
            ("drift of 1 dB and 0.3 rad", drift, 26),
            ("phase jitter of 0.1 rad", jitter, 26),
        ):
            study(
                f"{read.__name__}, {name}",
                frames,
                soundings=soundings,
                read=lambda y, *rest, f=read, g=disturb: f(g(y, *rest), *rest),
                scenes=lambda seed, db=static_db: room_scene(seed, static_db=db),
            )


def gains(frames=30):
    """Packets with their own phase, timing and gain, through a weak surface."""
    sources = {"modelled, 1.5 dB rms": None}
    if "RISCE_DATA" in os.environ:
        file = np.load(Path(os.environ["RISCE_DATA"], "measured/wifi_packets_no_surface.npz"))
        sources |= {card: file[card] for card in ("intel_inj", "atheros")}
    for name, measured in sources.items():
        for swing_db in (-12, -20):
            losses = packet_losses_db(range(frames), swing_db, measured=measured)
            valid = losses[np.isfinite(losses)]
            short = np.sum(valid > 3)
            print(
                f"{name}, swing {swing_db} dB: {len(valid)} of {frames} valid, {short} 3 dB short"
            )


def noise(frames=200):
    rng = np.random.default_rng(0)
    for read, soundings, count, static in (
        (samples, 32, 64, 0),
        (samples, 32, 4, 3),
        (powers, 48, 64, 0),
        (powers, 48, 8, 3),
        (packets, 32, 64, 3),
        (packets, 32, 8, 3),
    ):
        scene, valid = room_scene(0, hz=subcarriers(count)), 0
        for frame in range(frames):
            if frame % 100 == 0:
                estimator = estimator_for(BOARD, random_patterns(BOARD, soundings, frame), scene.hz)
            y = complex_normal(rng, (soundings, count)) + static * scene.static / scene.static.std()
            valid += estimator(**read(y, scene, 1, rng)).valid
        print(f"noise as {read.__name__}, K = {count}, static {static}: {valid} of {frames} valid")
    print("At most 1% may be.", flush=True)


def openris(stride=12):
    """Every direction is scored. At every ``stride``-th, each pattern is held out in turn."""
    right, wrong, count, held_out = openris_counts(hold_out_every=stride)
    print(f"OpenRIS: {right} of {count} valid and within 0.05 (at least 97%); {wrong} valid beyond")
    if held_out:
        whole, single = np.median(held_out, axis=0)
        print(f"NMSE of a held-out sweep: {whole:.1f} dB; one frequency at a time: {single:.1f} dB")


def openris_counts(every=1, hold_out_every=0):
    folder = Path(os.environ["RISCE_DATA"], "measured")
    surface = risce.load_surface(folder / "openris.yml")
    data = dict(np.load(folder / "openris_wideband.npz"))
    used = abs(data["subcarriers_hz"] - 3.5e9) < 0.301e9
    hz, right, wrong, count, held_out = data["subcarriers_hz"][used], 0, 0, 0, []
    for side in (105, 120):
        scored = np.flatnonzero(abs(data[f"rx_deg_{side}"] - 90) <= 75)[::every]
        states, sweeps = data[f"states_{side}"], data[f"y_{side}"][scored][..., used]
        estimator = estimator_for(surface, states, hz)
        for y, truth in zip(sweeps, data[f"true_sin_diff_{side}"][scored], strict=True):
            result = estimator(y)
            near = abs(wrap_sine(result.sin_diff - truth, surface.pitch_wavelengths[0])) < 0.05
            right, wrong = right + (result.valid and near), wrong + (result.valid and not near)
            count += 1
        if hold_out_every:
            held_out += [held_out_db(surface, states, hz, y) for y in sweeps[::hold_out_every]]
    return right, wrong, count, held_out


def held_out_db(surface, states, hz, y):
    """At every sixth frequency, against the swing. An invalid result predicts the others' mean."""
    omega, errors, some = surface.reflections(states), np.zeros(2), slice(None, None, 6)
    for index, (pattern, sweep) in enumerate(zip(omega, y, strict=True)):
        others, rest = np.delete(states, index, axis=0), np.delete(y, index, axis=0)
        whole, single = rest.mean(axis=0), rest.mean(axis=0)
        if (result := estimator_for(surface, others, hz)(rest)).valid:
            whole = result.band_channel.response(pattern)
        for k in range(len(hz))[some]:
            if (result := estimator_for(surface, others, hz[k : k + 1])(rest[:, k])).valid:
                single[k] = result.static + result.cascade @ pattern
        errors += [np.mean(abs(each - sweep)[some] ** 2) for each in (whole, single)]
    return 10 * np.log10(errors / len(y) / y[:, some].var(axis=0, ddof=1).mean())


def factory(frames=35):
    paths = dict(np.load(Path(os.environ["RISCE_DATA"], "raytraced/factory_paths.npz")))
    surface = replace(risce.Surface(16, 16, states=uniform_states(1)), frequency_hz=60e9)

    def scenes(seed):
        return factory_scene(paths, seed * 140 // frames, surface, subcarriers(64, 400e6, 60e9))

    study("factory, 400 MHz, 20 dB", frames, scenes=scenes)
    study("factory, −10 dB", frames, -10, scenes=scenes)
    study("factory, 10 dB, 48 powers", frames, 10, 48, powers, scenes)


PARTS = {part.__name__: part for part in (table, noise, disturbed, gains, others, openris, factory)}

if __name__ == "__main__":
    usual = ["table", "noise"] + ["openris", "factory"] * ("RISCE_DATA" in os.environ)
    for name, *size in (argument.split("=") for argument in sys.argv[1:] or usual):
        PARTS[name](*map(int, size))
