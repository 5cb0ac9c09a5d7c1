# SPDX-License-Identifier: GPL-3.0-or-later
"""The promised figures on ray-traced and measured channels, which we did not model."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.io.table import read_table
from gnuradio.risce.model.arrays import wrap_sine
from scenes import bench_plan, bench_samples, loss_db

from support import outside_data


def ray_traced_losses(method, blocks):
    channels, rng = risce.FileChannels(outside_data("raytraced/ula.npz")), np.random.default_rng(0)
    plan = risce.Plan(blocks=blocks)
    estimator = risce.Estimator.for_plan(plan, method)
    drawn = [channels(frame) for frame in range(len(channels))]
    return [loss_db(c, plan.surface, estimator(c.sound(plan, -5, rng))) for c in drawn]


def test_two_stage_on_ray_traced_arrays():
    assert np.median(ray_traced_losses("two-stage", 16)) / (10 * np.log10(2)) < 0.15


def test_joint_on_ray_traced_arrays():
    assert all(np.percentile(ray_traced_losses("joint", 10), [50, 90]) < [0.1, 0.3])


@pytest.mark.parametrize("name", ["planar_far", "planar_near"])
@pytest.mark.parametrize(
    ("power_only", "blocks", "limits"), [(False, 32, [0.3, 1.5]), (True, 48, [0.5, 3])]
)
def test_ray_traced_surfaces(name, power_only, blocks, limits):
    channels, rng = (
        risce.FileChannels(outside_data(f"raytraced/{name}.npz")),
        np.random.default_rng(0),
    )
    plan = bench_plan(blocks, risce.load_surface(outside_data("raytraced/planar.yml")))
    estimator, losses = risce.Estimator.for_plan(plan), []
    for frame in range(len(channels)):
        y = bench_samples(channels(frame), plan.omega, 20, rng)
        result = estimator(power=abs(y) ** 2) if power_only else estimator(y)
        losses.append(loss_db(channels(frame), plan.surface, result))
    assert all(np.percentile(losses, [50, 90]) < limits)


def test_directions_measured_on_openris():
    surface = risce.load_surface(outside_data("measured/openris.yml"))
    with np.load(outside_data("measured/openris_outdoor.npz")) as measured:
        estimator = risce.Estimator(surface.reflections(measured["states"]), surface=surface)
        results, truths = [estimator(y) for y in measured["y"]], measured["true_sin_diff"]
    pitch = surface.pitch_wavelengths[0]
    near = [
        r.valid and abs(wrap_sine(r.sin_diff - t, pitch)) < 0.05
        for r, t in zip(results, truths, strict=True)
    ]
    assert sum(near) >= 45
    assert all(result.unobservable == ("vertical",) for result in results)


def test_powers_measured_in_poznan():
    surface = risce.load_surface("opensourceris")
    (table,) = read_table(outside_data("measured/poznan_columns.csv"), surface)
    misses = []
    for left_out in np.array_split(np.random.default_rng(0).permutation(len(table.values)), 5):
        omega, dbm = (np.delete(array, left_out, axis=0) for array in (table.omega, table.values))
        result = risce.Estimator(omega, surface=surface)(power_db=dbm)
        predicted = 20 * np.log10(abs(result.static + table.omega[left_out] @ result.cascade))
        misses += list(predicted - table.values[left_out])
    assert np.sqrt(np.mean(np.square(misses))) < 1.0
