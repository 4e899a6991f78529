import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from fastdme import Design, estimate, quantile_cells, simulate
from fastdme._inference import Source

NO_NOISE = {"donor_noise": 0, "target_noise": 0}


def programme_weights(block, point):
    """Theorem 3's weights, from HiGHS."""
    constraints = np.vstack([block.T, np.ones(len(block))])
    return linprog(((block - point) ** 2).sum(axis=1), A_eq=constraints, b_eq=[*point, 1]).x


def test_the_radius_and_effect_are_those_of_theorem_1(rng):
    blocks, outcomes = rng.random((4, 40, 2)), rng.normal(size=(4, 40))
    points, repeats = 0.35 + 0.3 * rng.random((3, 2)), [1, 4, 9]
    untreated = rng.normal(size=14)
    result = estimate(
        Design(blocks.reshape(-1, 2), np.repeat(range(4), 40), scale="none"),
        outcomes.ravel(),
        np.repeat(points, repeats, axis=0),
        untreated,
        curvature=3,
        donor_noise=0.7,
        target_noise=0.2,
        alpha=0.1,
    )
    for group, (point, own) in enumerate(zip(points, np.split(untreated, [1, 5]), strict=True)):
        w = np.array([programme_weights(block, point) for block in blocks])
        bias = 3 / (2 * 4) * (w * ((blocks - point) ** 2).sum(axis=2)).sum()
        donors = 0.7 / 4 * np.sqrt(2 * np.log(4 / 0.1) * (w**2).sum())
        targets = 0.2 * np.sqrt(2 * np.log(4 / 0.1) / len(own))
        assert result.effect[group] == pytest.approx((w * outcomes).sum() / 4 - own.mean(), 1e-9)
        assert result.bias_bound[group] == pytest.approx(bias, 1e-9)
        assert result.radius[group] == pytest.approx(bias + donors + targets, 1e-9)
    assert result.n_targets.tolist() == repeats


def test_a_group_averages_the_weights_of_its_covered_targets():
    # Weights (¾, ¼, 0) and (0, ½, ½), losses 3 and 4; the target at 9 is outside.
    result = estimate(
        Design([0, 4, 8], scale="none"),
        [8, 0, 16],
        [1, 9, 6, -1],
        [1, 1000, 3, 1000],
        groups=["b", "b", "b", "a"],
        curvature=2,
        donor_noise=1,
        target_noise=2,
    )
    level, squares = 2 * np.log(80), (3 / 8) ** 2 * 2 + (1 / 4) ** 2
    assert result.group.tolist() == ["a", "b"]
    assert (result.n_targets.tolist(), result.n_uncovered.tolist()) == ([0, 2], [1, 1])
    np.testing.assert_allclose(result.effect, [np.nan, 7 - 2])
    np.testing.assert_allclose(result.effective_donors, [np.nan, 1 / squares])
    radius = 3.5 + np.sqrt(level * squares) + 2 * np.sqrt(level / 2)
    np.testing.assert_allclose(result.radius, [np.nan, radius])
    assert result.covered.tolist() == result.innovate.tolist() == [False, True]


@pytest.mark.parametrize("scale", ["unit", "std", "none"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("options", [{}, {"min_blocks": 2}, {"groups": np.arange(60) % 7}])
def test_quadratic_outcomes_attain_the_bias_bound(rng, scale, sign, options):
    donors, targets = rng.random((200, 2)) * [3, 50], rng.random((60, 2)) * [3, 50]
    design = Design(donors, 4, scale=scale)

    def mean(points):
        return sign * 5 / 2 * (design.scaled(points) ** 2).sum(axis=1) + points @ [1, -2]

    result = estimate(design, mean(donors), targets, mean(targets), curvature=5, **options)
    assert result.covered.mean() > 0.5
    np.testing.assert_allclose(result.effect, sign * result.bias_bound, atol=1e-10)


@given(st.integers(0, 1000), st.integers(1, 5), st.floats(0, 20), st.integers(1, 4))
def test_without_noise_no_error_exceeds_the_radius(seed, blocks, curvature, bins):
    drawn = simulate(100, 40, curvature=curvature, noise=0, seed=seed)
    result = estimate(
        Design(drawn.donors, blocks),
        drawn.donor_outcomes,
        drawn.targets,
        drawn.target_outcomes,
        groups=quantile_cells(drawn.targets, bins),
        outside="project",
        **drawn.bounds,
    )
    error = result.effect - result.evaluate(drawn.effects).true_effect
    assert (np.abs(error) <= result.radius + 1e-12).all()


def test_certified_decisions_are_rarely_wrong_under_the_worst_curvature_and_noise(rng):
    # The bias is as large as it can be and upward, so the hardest groups are those whose true
    # effect is just below zero. Half are like that; the others have effects to find.
    alpha, draws, curvature = 0.2, 200, 200
    donors, targets = rng.random((400, 2)), 0.3 + 0.4 * rng.random((240, 2))
    design, cells = Design(donors, 10, scale="none"), quantile_cells(targets, [4, 2])
    effects = np.where(cells % 2, -1e-9, np.where(cells < 4, 3.0, -5.0))
    treated = curvature / 2 * (donors**2).sum(axis=1)
    untreated = curvature / 2 * (targets**2).sum(axis=1) - effects
    bounds = {"curvature": curvature, "donor_noise": 1, "target_noise": 1, "alpha": alpha}
    certified, wrong = np.zeros((2, draws, 8), dtype=bool)
    for draw in range(draws):
        noisy = [means + rng.choice([-1, 1], len(means)) for means in (treated, untreated)]
        result = estimate(design, noisy[0], targets, noisy[1], groups=cells, **bounds)
        certified[draw], wrong[draw] = result.certified, result.evaluate(effects).wrong
    assert wrong[:, 1::2].mean() > 0.9
    assert (certified & wrong).mean(axis=0).max() <= alpha
    assert certified[:, ::2].mean() > 0.9


def test_an_effect_of_zero_innovates_but_is_not_certified():
    result = estimate(Design([0, 1]), [2, 2], [0], [2], curvature=0, **NO_NOISE)
    assert (result.innovate[0], result.certified[0]) == (True, False)
    assert result.breakdown_curvature[0] == 0


def test_a_decision_is_certified_just_below_its_breakdown_curvature_only(run, cells, result):
    noise = {"groups": cells, "donor_noise": 1, "target_noise": 1}
    limits = result.breakdown_curvature
    assert 0 < (limits > 0).sum() < len(limits)
    assert np.array_equal(run(curvature=0, **noise).certified, limits > 0)
    for group in np.flatnonzero(limits):
        assert run(curvature=limits[group] * (1 - 1e-9), **noise).certified[group]
        assert not run(curvature=limits[group] * (1 + 1e-9), **noise).certified[group]


def test_an_exact_match_survives_any_curvature():
    assert estimate(Design([0, 1]), [5, 0], [0], [1], **NO_NOISE).breakdown_curvature[0] == np.inf


@pytest.mark.parametrize(
    ("given_bounds", "guarantee"),
    [
        ({}, "none"),
        (NO_NOISE, "none"),
        ({"curvature": 8}, "large-sample"),
        ({"curvature": 8, "donor_noise": 0}, "large-sample"),
    ],
)
def test_a_missing_bound_leaves_the_decision_but_no_certificate(given_bounds, guarantee):
    result = estimate(Design([0, 1]), [4, 6], [0.5], [3], **given_bounds)
    assert (result.effect[0], result.innovate[0], result.breakdown_curvature[0]) == (2, True, 16)
    assert np.isnan(result.radius[0])
    assert not result.certified[0]
    assert result.certified_asymptotic[0] == ("curvature" in given_bounds)
    assert result.guarantee == guarantee


def test_a_centroid_stands_for_all_its_targets_without_the_full_guarantee():
    arguments = Design([0, 4, 8], scale="none"), [0, 16, 64], [-1, 5], [1, 25]
    result = estimate(*arguments, groups=[0, 0], at="centroids", curvature=2, **NO_NOISE)
    assert (result.n_targets[0], result.centroid[0, 0]) == (2, 2)
    assert (result.effect[0], result.radius[0]) == pytest.approx((8 - 13, 4))
    # The true effect is 0, so this certificate is false, and the curvature left out undoes it.
    assert result.certified[0]
    assert result.guarantee == "approximate"
    assert "With it, 0 groups would be certified" in " ".join(result.summary().split())


def test_a_projection_adds_slope_times_distance_and_needs_the_slope():
    # The target at 5 is 1 beyond one block, and inside the other with loss 5.
    design = Design([0, 4, 0, 6], [0, 0, 1, 1], scale="none")
    arguments = design, [30, 30, 30, 30], [5, 2], [0, 0]
    options = {"outside": "project", "curvature": 2, **NO_NOISE}
    bounded, unbounded = estimate(*arguments, slope=6, **options), estimate(*arguments, **options)
    np.testing.assert_allclose(bounded.distance, [0.5, 0])
    np.testing.assert_allclose(bounded.radius, [2.5 + 3, 6])
    np.testing.assert_allclose(bounded.breakdown_curvature, [2 * 27 / 2.5, 2 * 30 / 6])
    np.testing.assert_allclose(unbounded.radius, [np.nan, 6])
    np.testing.assert_allclose(unbounded.breakdown_curvature, [np.nan, 10])
    assert unbounded.certified.tolist() == unbounded.certified_asymptotic.tolist() == [False, True]


def test_groups_of_equal_covariates_keep_their_order_of_appearance():
    result = estimate(Design([0, 1]), [0, 0], [0.9, 0.1, 0.9, 0.5], [1, 2, 5, 4])
    assert result.centroid[:, 0].tolist() == [0.9, 0.1, 0.5]
    assert result.effect.tolist() == [-3, -2, -4]


@pytest.mark.parametrize("options", [{}, {"groups": []}, {"weights": np.zeros((0, 600))}])
def test_no_targets_give_an_empty_result(design, population, options):
    result = estimate(design, population.donor_outcomes, np.empty((0, 2)), [], **options)
    assert len(result.to_frame()) == len(result.effect) == 0
    assert "0 of 0 groups" in result.summary()


def test_the_thread_count_changes_no_bit(run, population, cells):
    one, two = (run(groups=cells, threads=threads, **population.bounds) for threads in (1, 2))
    assert one.to_frame().equals(two.to_frame())


def test_a_result_is_immutable_also_after_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary() == result.summary()
    for each in (result, copy):
        arrays = [value for value in vars(each).values() if isinstance(value, np.ndarray)]
        assert not any(array.flags.writeable for array in arrays)
    with pytest.raises(AttributeError):
        result.effect = None


def test_the_users_arrays_stay_their_own():
    targets, outcomes, labels = np.array([[0.5]]), np.array([3.0]), np.array([7])
    result = estimate(Design([0, 1]), [4, 6], targets, outcomes, groups=labels)
    targets[:], outcomes[:], labels[:] = 0, 0, 0
    assert (result.targets[0, 0], result.group[0]) == (0.5, 7)


def test_frames_hold_the_fields_and_keep_the_users_names_apart():
    design = Design(pd.DataFrame({"effect": [0, 1]}))
    result = estimate(design, [4, 6], [0.5, 3, 0.5], [3, 0, 1], groups=["a", "a", "b"])
    by_group = result.to_frame()
    for name in by_group.columns.drop("mean_effect"):
        np.testing.assert_array_equal(by_group[name], getattr(result, name))
    source = Source(target_ids=np.array(["p", "q", "r"]), id_name="village")
    by_target = replace(result, source=source).to_frame(per="target")
    assert by_target[["village", "effect_", "target_covered", "effect"]].values.tolist() == [
        ["p", 0.5, True, 2],
        ["q", 3, False, 2],
        ["r", 0.5, True, 4],
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"design": [0, 1]}, "design must be a fastdme.Design"),
        ({"donor_outcomes": [1, np.nan]}, "donor_outcomes has NaN in row 1"),
        ({"donor_outcomes": [1]}, r"donor_outcomes must have shape \(2,\)"),
        ({"target_outcomes": [[1]]}, r"target_outcomes must have shape \(1,\)"),
        ({"targets": [[0, 0]]}, "targets"),
        ({"groups": [1, 2]}, "groups must have one label for each of 1"),
        ({"groups": [None]}, "groups has no label in row 0"),
        ({"groups": 5}, "quantile_cells"),
        *[({"alpha": bad}, "alpha must lie") for bad in (0, 1, -1, np.nan, "0.05", None)],
        *[
            ({name: bad}, name)
            for name in (
                "curvature",
                "donor_noise",
                "target_noise",
                "slope",
                "effect_bound",
                "budget",
            )
            for bad in (-1, np.inf, "big")
        ],
        ({"at": "cells"}, "at must be one of"),
        ({"outside": "extrapolate"}, "outside must be one of"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"design": Design([0, 1]), "donor_outcomes": [1, 2], "targets": [0.5]}
    with pytest.raises(ValueError, match=message):
        estimate(**good | {"target_outcomes": [0]} | change)
