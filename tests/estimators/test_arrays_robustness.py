# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` between arrays with direct channels, echoes, codebooks and damaged blocks."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import risce
from gnuradio.risce.evaluation.speed import ECHOES

from array_scenes import (
    FAULTS,
    SNR_DB,
    damaged,
    dft_plan,
    prediction_db,
    se_loss,
    through_dft_beams,
    with_direct_paths,
)
from scenes import SINES, draw, errors, loss_db, noise_alone

PLAN = risce.Plan()
ESTIMATOR = risce.Estimator.for_plan(PLAN)


def steady(seed, plan=PLAN, **model):
    return draw(plan, seed, SNR_DB, fading=False, **model)


def beside_direct(seed, level_db, plan=PLAN, paths=10, reflection=1):
    rng = np.random.default_rng(seed)
    channel = with_direct_paths(steady(seed, plan)[0], plan, level_db, rng, paths)
    channel = replace(channel, h_br=reflection * channel.h_br)
    return channel, channel.sound(plan, SNR_DB, rng)


def turning(y, radians):
    return y * np.exp(1j * np.linspace(0, radians, len(y)))[:, None, None]


@pytest.mark.parametrize("antennas", [32, 4])
@pytest.mark.parametrize("level_db", [-5, 10, 20, 40, 60])
def test_a_direct_channel_of_ten_paths_hides_neither_the_link_nor_the_surface(level_db, antennas):
    plan = risce.Plan(n_bs=antennas, n_ms=antennas)
    channel, y = beside_direct(level_db + 5, level_db, plan)
    result = risce.Estimator.for_plan(plan)(y)
    assert se_loss(channel, plan, result) < 0.05
    assert abs(errors(result, channel.line_of_sight)).max() < 0.02


def test_a_direct_channel_without_paths_is_solved_for_in_full():
    plan = risce.Plan(n_bs=20, n_ms=20, blocks=8)
    channel, y = beside_direct(1, 40, plan, paths=0)
    result = risce.Estimator.for_plan(plan)(y)
    assert se_loss(channel, plan, result) < 0.05
    assert result.noise_power == pytest.approx(10 ** (-SNR_DB / 10), rel=0.25)


def test_a_far_stronger_direct_channel_is_used_though_the_surface_is_ambiguous():
    plan = risce.Plan(blocks=3)
    channel, y = steady(2, plan, static_db=50)
    result = risce.Estimator.for_plan(plan)(y)
    assert (result.valid, result.paths, result.sin_diff) == (True, 0, None)
    assert "direct channel alone" in result.warnings[0]
    assert se_loss(channel, plan, result) < 0.05


def test_the_drift_of_a_direct_channel_is_divided_out():
    channel, y = steady(1, static_db=40)
    result = ESTIMATOR(turning(y, 0.3))
    assert abs(errors(result, channel.line_of_sight)).max() < 0.002
    assert "drifted by 0.30 rad" in result.warnings[0]


@pytest.mark.parametrize("model", [{}, ECHOES], ids=["one path", "echoes"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_its_blocks_and_not_the_frame(fault, model):
    channel, clean = steady(3, **model)
    y, blocks = damaged(clean, fault, 3, np.random.default_rng(0))
    result = ESTIMATOR(y)
    assert (result.outliers, result.soundings) == (blocks, 13)
    assert loss_db(channel, PLAN.surface, result) < 0.3
    assert result.best_tried not in blocks


def test_sound_frames_lose_no_blocks_and_name_their_strongest_pattern():
    for seed in range(20):
        channel, y = steady(seed, **ECHOES)
        result = ESTIMATOR(y)
        assert (result.outliers, result.soundings, result.warnings) == ([], 16, [])
        tried = abs(PLAN.omega @ channel.through(result.precoder, result.combiner)[0])
        assert tried[result.best_tried] > 0.8 * tried.max()


def test_a_frame_that_is_nearly_all_lost_says_so():
    y = steady(0)[1]
    y[1:, 0, 0] = np.nan
    result = ESTIMATOR(y)
    assert not result.valid
    assert "15 of the 16 blocks" in result.reason


def test_echoes_in_few_blocks_are_seldom_valid_on_a_wrong_lobe():
    plan = risce.Plan(blocks=3)
    estimator = risce.Estimator.for_plan(plan)
    results = [(c, estimator(y)) for c, y in (steady(k, plan, **ECHOES) for k in range(80))]
    losses = [loss_db(channel, plan.surface, r) for channel, r in results if r.valid]
    assert len(losses) > 15
    assert np.count_nonzero(np.greater(losses, 3)) <= 2


@pytest.mark.parametrize("plan", [PLAN, dft_plan(64)], ids=["random", "DFT"])
def test_errors_and_holdout_hold_on_new_data_among_echoes(plan):
    estimator, scores, optimism = risce.Estimator.for_plan(plan), [], []
    for seed in range(20):
        channel, y = steady(seed, plan, **ECHOES)
        result = estimator(y)
        claimed = [getattr(result, f"{name}_std") for name in SINES]
        scores.append(abs(errors(result, channel.line_of_sight)) / claimed)
        optimism.append(prediction_db(channel, plan, result) - result.holdout_db)
    assert np.mean(np.less(scores, 3)) > 0.9
    assert 0.25 < np.median(scores) < 1
    assert abs(np.median(optimism)) < 1


def test_a_codebook_with_gaps_is_warned_of():
    plan = dft_plan(16)
    result = risce.Estimator.for_plan(plan)(steady(1, plan)[1])
    assert "almost nothing into" in result.warnings[0]


def test_a_codebook_with_gaps_seldom_takes_an_echo_for_the_strongest_path():
    plan = dft_plan(16)
    estimator = risce.Estimator.for_plan(plan)
    results = [(c, estimator(y)) for c, y in (steady(k, plan, **ECHOES) for k in range(30))]
    losses = [loss_db(channel, plan.surface, r) for channel, r in results if r.valid]
    assert len(losses) >= 10
    assert np.count_nonzero(np.greater(losses, 3)) <= 2
    assert any("lie in a gap" in (result.reason or "") for _, result in results)


def out_of_order():
    shifted = risce.Plan(omega=np.roll(PLAN.omega, 1, axis=0))
    return steady(0)[0].sound(shifted, SNR_DB, np.random.default_rng(0))


CAUSES = {
    "from the noise": lambda: noise_alone(PLAN, np.random.default_rng(0)),
    "bypasses the surface": lambda: beside_direct(0, 40, reflection=0)[1],
    "drifts with time": lambda: turning(beside_direct(0, 20, reflection=0)[1], 0.5),
    "its phase does not": lambda: turning(steady(1)[1], 9),
    "check their order": out_of_order,
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_reason_names_the_cause(cause):
    result = ESTIMATOR(CAUSES[cause]())
    assert cause in result.reason
    assert ("noise" in result.reason) == (cause == "from the noise")


def test_an_invalid_frame_offers_its_best_pattern_only_if_the_patterns_matter():
    channel, y = steady(1)
    result = ESTIMATOR(turning(y, 9))
    strongest = np.linalg.norm(channel.matrix(PLAN.omega), axis=(1, 2)).argmax()
    assert (result.valid, result.best_tried) == (False, strongest)
    for cause in ("from the noise", "bypasses the surface"):
        assert ESTIMATOR(CAUSES[cause]()).best_tried is None


def test_few_blocks_beside_a_direct_channel_that_the_surface_cannot_add_to():
    plan = risce.Plan(blocks=4)
    estimator, losses = risce.Estimator.for_plan(plan), []
    for seed in range(12):
        channel, _ = steady(seed, plan)
        rng = np.random.default_rng(seed)
        channel = with_direct_paths(channel, plan, 33, rng)
        losses.append(se_loss(channel, plan, estimator(channel.sound(plan, SNR_DB, rng))))
    assert max(losses) < 0.5


def test_echoes_under_dft_training_beams():
    losses = []
    for seed in range(8):
        channel, _ = steady(seed, **ECHOES)
        result = through_dft_beams(channel, PLAN, np.random.default_rng(seed))
        losses.append(loss_db(channel, PLAN.surface, result))
    assert np.median(losses) < 0.1
    assert sum(loss > 1 for loss in losses) <= 1
