# SPDX-License-Identifier: GPL-3.0-or-later
"""The sounder's figures, which calibrate its part of estimators/thresholds.py.

    ./run measure sounder [TOPIC...] [--scale FACTOR]

With no topic it runs them all. The scale multiplies the number of runs. Without RISCE_DATA, the
modelled room stands in for the ray-traced files.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from gnuradio import risce
from gnuradio.risce.evaluation.timing import Yardstick
from gnuradio.risce.evaluation.tracking_study import TrackingPoint
from gnuradio.risce.model.channel import Channel, complex_normal

import sounder_scenes as scenes
from sounder_scenes import BOARD, MISS_DB, acquire

DATA = os.environ.get("RISCE_DATA") and Path(os.environ["RISCE_DATA"], "raytraced")
TABLE = ((20, False, 14, 0.3), (0, False, 32, 0.5), (-5, False, 60, 0.5), (20, True, 26, 0.5))


def runs(count):
    return range(max(1, round(count * SCALE)))


def report(name, text, limit=""):
    print(f"{name:<44}{text:<84}{limit and f'limit: {limit}'}".rstrip(), flush=True)


def near_field():
    if not DATA:
        return "room", BOARD, risce.Room(BOARD)
    surface = risce.load_surface(DATA / "planar.yml")
    return "planar_near", surface, risce.FileChannels(DATA / "planar_near.npz")


def acquisitions(name, surface, channels, count, limit="", **settings):
    found = [acquire(surface, channels(seed), seed, **settings) for seed in runs(count)]
    counts, losses = (
        [len(each.patterns) for each in found],
        np.array([each.loss_db for each in found]),
    )
    text = "soundings {:.0f}, {:.0f}; ".format(*np.percentile(counts, [50, 90]))
    text += "loss {:.2f}, {:.2f} dB; ".format(*np.percentile(losses, [50, 90]))
    short = np.sum((losses > 3) & (losses < MISS_DB))
    report(
        name, f"{text}{np.sum(losses < MISS_DB)} of {len(found)} valid, {short} 3 dB short", limit
    )


def label(name, snr_db, powers):
    return f"{name}, {snr_db} dB{', powers' * powers}"


def table():
    """Acquisition. Soundings and losses are the median, then the 90th percentile."""
    name, surface, channels = near_field()
    for snr_db, powers, soundings, loss_db in TABLE:
        limit = f"{soundings}; {loss_db} dB; 95%, 1%"
        settings = {"snr_db": snr_db, "powers": powers}
        acquisitions(label(name, snr_db, powers), surface, channels, 60, limit, **settings)


def others():
    """The same on other channels."""
    rows = [("room", BOARD, risce.Room(BOARD))]
    if DATA:
        surface = risce.load_surface(DATA / "planar.yml")
        rows += [("planar_far", surface, risce.FileChannels(DATA / "planar_far.npz"))]
        rows += [("factory", surface, factory(surface))]
    for name, surface, channels in rows:
        for snr_db, powers in ((20, False), (0, False), (20, True)):
            settings = {"snr_db": snr_db, "powers": powers}
            acquisitions(label(name, snr_db, powers), surface, channels, 20, **settings)


def factory(surface):
    """Single antennas, with the surface in the x–z plane. The direct path is set as in planar_*."""
    with np.load(DATA / "factory_paths.npz") as file:
        inward, outward = file["bs_ris"], file["ris_ms"]

    def hop(paths, angles):
        azimuths, elevations = np.radians(paths[:, angles : angles + 2].T)
        sines = zip(np.cos(azimuths) * np.cos(elevations), np.sin(elevations), strict=True)
        gains = 10 ** (paths[:, 2] / 20) * np.exp(1j * np.radians(paths[:, 0]))
        return gains @ [surface.response(*pair) for pair in sines]

    def channel(index):
        user = outward[7 * index % len(outward)]
        bare = Channel(hop(inward, 3)[:, None], hop(user, 5)[None], np.zeros((1, 1)))
        return scenes.with_static(bare, surface, 6)

    return channel


def disturbances():
    """At 20 dB. At least 90% must be valid, with a median loss under 0.5 dB."""
    _, surface, channels = near_field()
    for name, disturb, powers, static_db in (
        ("3 in 32 wild", scenes.wild(3 / 32), False, 6),
        ("3 in 64 wild, powers", scenes.wild(3 / 64), True, 6),
        ("static 26 dB, phase turning", scenes.turning_phase, False, 26),
        ("static 26 dB, gain drifting, powers", scenes.drifting_gain, True, 26),
        ("8% drop-outs, powers", scenes.drop_outs, True, 6),
        ("10% NaN", scenes.lost, False, 6),
        ("no static path, powers", None, True, -200),
        ("no common phase", scenes.no_common_phase, False, 6),
    ):

        def levelled(seed, static_db=static_db):
            return scenes.with_static(channels(seed), surface, static_db)

        acquisitions(name, surface, levelled, 20, "0.5 dB; 90%", powers=powers, disturb=disturb)

    def specular(seed):
        return scenes.placed((2.3, -35), (1.0, 32 + seed % 7))(0)

    acquisitions("nearly specular, powers", BOARD, specular, 20, "0.5 dB; 90%", powers=True)


def noise():
    """Runs in which the patterns do nothing."""
    for name, count, settings in (
        ("samples, 512 soundings", 8, {}),
        ("samples, 64 soundings", 50, {"max_soundings": 64}),
        ("powers, 64 soundings", 50, {"max_soundings": 64, "powers": True}),
        ("3 in 32 wild, 64 soundings", 20, {"max_soundings": 64, "disturb": scenes.wild(3 / 32)}),
    ):
        valid = [scenes.on_noise(seed, **settings).valid for seed in runs(count)]
        report(name, f"{sum(valid)} of {len(valid)} valid", "1%")


def tracking():
    """The loss over time in the room, from a link acquired at rest."""
    for snr_db in (20, 0):
        for step_mm, limit in ((0, 0.5), (5, 3), (15, 4)):
            point = TrackingPoint(snr_db, step_mm, 0, risce.Room(BOARD), ("adaptive",))
            losses = -10 * np.log10([point.trial(index)["adaptive"] for index in runs(8)])
            text = f"{losses.mean():.2f} dB in the mean, {losses.max():.2f} at worst"
            report(f"{step_mm} mm a sounding, {snr_db} dB", text, f"{limit} dB")


def moving():
    """Acquiring in motion, and again after the link is lost at sounding 60."""
    for step_mm in (0.6, 3, 15):
        found = [scenes.track(risce.Room(BOARD, placement=k), step_mm, 330) for k in runs(6)]
        waits = [np.append(tracked, True).argmax() for _, tracked in found]
        loss = -10 * np.log10(np.mean([shares for shares, _ in found]))
        text = f"tracking after {np.median(waits):.0f}, at worst {max(waits)}; {loss:.2f} dB in all"
        report(f"{step_mm} mm a sounding from the start", text)
    for step_mm in (0, 5):
        for name, change in (("blockage", scenes.blocked(60, 120)), ("jump", scenes.jumped(120))):
            rooms = [risce.Room(BOARD, placement=k) for k in runs(6)]
            shares = [scenes.track(room, step_mm, 270, change=change)[0][120:] for room in rooms]
            good = [np.convolve(each > 0.4, np.ones(8), "valid") >= 7 for each in shares]
            waits = [np.append(each, True).argmax() for each in good]
            report(
                f"{name}, {step_mm} mm a sounding",
                f"back after {np.median(waits):.0f}, at worst {max(waits)}",
            )


def speed():
    """One ask and tell, in yardsticks: the median and the 99th percentile."""
    _, surface, channels = near_field()
    rng, yardstick = np.random.default_rng(0), Yardstick()
    for snr_db, powers, *_ in TABLE:
        times = {False: [], True: []}
        for seed in runs(6):
            cascade, static = channels(seed).through(scenes.ONE, scenes.ONE)
            noise_power = (
                np.var(surface.states) * np.vdot(cascade, cascade).real / 10 ** (snr_db / 10)
            )
            sounder, unit = risce.Sounder(surface, seed, track=True), yardstick.seconds()
            for _ in range(120):
                sample = static + cascade @ surface.reflections(sounder.ask())
                sample += complex_normal(rng, (), noise_power)
                tracked, start = sounder.tracking, time.process_time()
                scenes.tell(sounder, sample, powers)
                sounder.ask()
                times[tracked].append((time.process_time() - start) / unit)
        figures = np.ravel([np.percentile(times[tracked], [50, 99]) for tracked in times])
        text = "acquiring {:.1f}, {:.0f}; tracking {:.1f}, {:.1f}".format(*figures)
        report(label("ask and tell", snr_db, powers), text, "20; 5")


TOPICS = {
    each.__name__: each for each in (table, others, disturbances, noise, tracking, moving, speed)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(TOPICS))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"there is no topic {min(unknown)}")
    SCALE = arguments.scale
    for topic in arguments.topics or TOPICS:
        print(f"\n{topic}: {TOPICS[topic].__doc__}")
        TOPICS[topic]()
