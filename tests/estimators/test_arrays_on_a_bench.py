# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` with an array at one end or both, away from the paper's model."""

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.model.channel import Channel, complex_normal

from scenes import NOISELESS, draw, loss_db, noise_alone

BOARD = risce.load_surface("opensourceris")
NEAR = {"distance": 25, "static_db": 6}
SCENES = {
    "planar, far": ({"surface": BOARD}, {}),
    "planar, near": ({"surface": BOARD, "blocks": 32}, {"distance": 25}),
    "one antenna at the BS": (
        {"surface": BOARD, "blocks": 32, "n_bs": 1, "n_ms": 8, "n_w": 4},
        NEAR,
    ),
    "one antenna at the MS": ({"surface": BOARD, "blocks": 32, "n_bs": 8, "n_ms": 1}, NEAR),
    "digital receiver": (
        {"surface": BOARD, "blocks": 32, "n_bs": 1, "n_ms": 4, "digital": True},
        NEAR,
    ),
    "one beam a block": ({"blocks": 64, "n_x": 1, "n_w": 1}, {}),
    "two beams a block": ({"n_x": 2, "n_w": 2}, {}),
    "more combiners than antennas": ({"n_ms": 4, "n_w": 7}, {}),
    "close spacing": ({"spacing": 0.3, "surface": risce.Surface(1, 64, (0.25, 0.25))}, {}),
    "wide spacing": ({"spacing": 1.3, "surface": risce.Surface(1, 64, (0.8, 0.8))}, {}),
    "echoes": ({}, {"paths": 3, "path_gain_db": -10}),
    "a direct path": ({}, {"static_db": 10}),
    "a far stronger direct path": ({}, {"static_db": 35}),
    "a direct path that small arrays should use": ({"n_bs": 4, "n_ms": 4}, {"static_db": 25}),
}


@pytest.mark.parametrize("scene", SCENES)
def test_the_link_is_near_the_best(scene):
    settings, model = SCENES[scene]
    plan = risce.Plan(**settings)
    estimator = risce.Estimator.for_plan(plan)
    drawn = [draw(plan, seed, 0, fading=False, **model) for seed in range(5)]
    assert max(loss_db(channel, plan.surface, estimator(y)) for channel, y in drawn) < 0.3


def test_echoes_are_modelled_and_not_taken_for_noise():
    plan = risce.Plan()
    _, y = draw(plan, 2, 0, paths=1, path_gain_db=-6, fading=False)
    result = risce.Estimator.for_plan(plan)(y)
    assert result.paths >= 3
    assert result.noise_power < 1.5 < 3 < risce.Estimator.for_plan(plan, "two-stage")(y).noise_power


@pytest.mark.parametrize("distinct", [1, 2, 16], ids=["fixed beams", "two sets", "all differ"])
def test_the_static_term_is_exact_for_small_arrays(distinct):
    plan = risce.Plan(n_bs=3, n_ms=4)
    x, w = (beams[np.arange(16) % distinct] for beams in (plan.x, plan.w))
    through, _ = draw(plan, 5, NOISELESS)
    channel = Channel(
        through.h_br, through.h_rm, complex_normal(np.random.default_rng(1), (4, 3), 900)
    )
    result = risce.Estimator(plan.omega, x, w)(
        w.conj().transpose(0, 2, 1) @ channel.matrix(plan.omega) @ x
    )
    cascade, static = channel.through(result.precoder, result.combiner)
    assert result.static == pytest.approx(static, rel=1e-4)
    np.testing.assert_allclose(result.cascade, cascade, rtol=1e-4)


def test_a_beam_that_never_changes_is_kept_and_its_angle_is_unknown():
    plan = risce.Plan(n_x=1)
    x = np.broadcast_to(plan.x[:1], plan.x.shape)
    channel, _ = draw(plan, 1, NOISELESS)
    y = plan.w.conj().transpose(0, 2, 1) @ channel.matrix(plan.omega) @ x
    result = risce.Estimator(plan.omega, x, plan.w)(y)
    assert (result.sin_aod, result.unobservable) == (None, ("aod",))
    assert result.sin_aoa == pytest.approx(channel.line_of_sight.sin_aoa, abs=1e-5)
    assert abs(np.vdot(result.precoder, x[0, :, 0])) == pytest.approx(1)
    np.testing.assert_allclose(
        result.cascade, channel.through(result.precoder, result.combiner)[0], rtol=1e-3
    )


@pytest.mark.parametrize("fault", ["no surface", "a new phase in each block"])
def test_a_strong_signal_that_ignores_the_patterns_is_not_valid(fault):
    plan, rng, valid = risce.Plan(), np.random.default_rng(0), 0
    estimator = risce.Estimator.for_plan(plan)
    for seed in range(20):
        channel, y = draw(
            plan, seed, 0, static_db=0 if fault == "no surface" else None, fading=False
        )
        if fault == "no surface":
            y = Channel(0 * channel.h_br, channel.h_rm, channel.h_direct).sound(plan, 0, rng)
        else:
            y *= np.exp(2j * np.pi * rng.uniform(size=(16, 1, 1)))
        valid += estimator(y).valid
    assert valid <= 1


@pytest.mark.parametrize("slip", [np.conj, lambda y: y.swapaxes(1, 2)], ids=["conjugate", "axes"])
def test_another_convention_is_refused_and_not_misread(slip):
    plan = risce.Plan()
    estimator = risce.Estimator.for_plan(plan)
    for seed in range(4):
        assert (
            "conjugate or an axis" in estimator(slip(draw(plan, seed, -5, fading=False)[1])).reason
        )


@pytest.mark.parametrize(("antennas", "beams", "blocks"), [(16, 10, 8), (8, 4, 16)])
def test_a_fitted_static_path_does_not_let_noise_pass(antennas, beams, blocks):
    plan = risce.Plan(blocks=blocks, n_bs=antennas, n_ms=antennas, n_x=beams, n_w=beams)
    estimator, rng = risce.Estimator.for_plan(plan), np.random.default_rng(0)
    assert sum(estimator(noise_alone(plan, rng)).valid for _ in range(100)) <= 3


def test_two_patterns_are_called_ambiguous_and_not_guessed():
    plan = risce.Plan(blocks=2)
    estimator = risce.Estimator.for_plan(plan)
    results = [(channel, estimator(y)) for channel, y in (draw(plan, k, -5) for k in range(60))]
    wrong = [r.valid and loss_db(channel, plan.surface, r) > 3 for channel, r in results]
    assert sum("several directions" in (r.reason or "") for _, r in results) > 20
    assert sum(wrong) <= 3
