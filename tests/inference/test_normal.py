import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, foldnorm, norm, ttest_ind

from benchmarks.certificates import placebo_rates
from fastdme import Design, estimate, quantile_cells
from fastdme._inference.normal import bias_aware_radius, neighbour_variances, tolerable_bias


@given(st.floats(0, 30), st.floats(0.1, 10), st.floats(0.001, 0.999))
def test_the_radius_is_a_quantile_of_the_folded_normal(bias, error, alpha):
    radius = bias_aware_radius(np.array([bias]), np.array([error]), alpha)
    assert foldnorm.sf(radius[0] / error, bias / error) == pytest.approx(alpha, rel=1e-9)
    assert tolerable_bias(radius, np.array([error]), alpha)[0] == pytest.approx(bias, abs=1e-4)


def test_extreme_ratios_of_bias_to_error_reach_their_limits():
    radius = bias_aware_radius(np.array([0, 1e6, 3, 0]), np.array([1.0, 1, 0, 0]), 0.05)
    np.testing.assert_allclose(radius, [norm.isf(0.025), 1e6 + norm.isf(0.05), 3, 0], rtol=1e-12)


@pytest.mark.parametrize("size", [0, 0.5, 1.7, 1.95])
def test_an_insignificant_effect_tolerates_no_bias(size):
    assert tolerable_bias(np.array([size]), np.array([1.0]), 0.05)[0] <= 0


def test_variances_come_from_twins_or_else_from_the_nearest_points():
    points = np.array([[0.0], [0], [1], [2], [4], [50]])
    variances = neighbour_variances(points, np.array([1.0, 5, 9, 0, 6, 2]))
    assert variances[:2].tolist() == [8, 8]
    assert variances[2] == pytest.approx((9 - 3) ** 2 / (1 + 2.5 / 9))
    assert variances[5] == pytest.approx((2 - 5) ** 2 * 3 / 4)


def test_the_interval_covers_at_its_level_under_the_worst_curvature_and_is_narrower(rng):
    # Noise grows with the first covariate, and the bias is about two standard errors.
    draws, curvature = 200, 80
    donors, targets = rng.random((1500, 2)), 0.2 + 0.6 * rng.random((600, 2))
    design, cells = Design(donors, 15, scale="none"), quantile_cells(targets, 2)
    bounds = {"curvature": curvature, "donor_noise": 1, "target_noise": 1, "alpha": 0.1}

    def draw(points):
        noise = rng.choice([-1, 1], len(points)) * (0.4 + 0.6 * points[:, 0])
        return curvature / 2 * ((points - 0.5) ** 2).sum(axis=1) + noise

    held = np.empty((draws, 4))
    for row in held:
        result = estimate(design, draw(donors), targets, draw(targets), groups=cells, **bounds)
        interval = result.normal_interval()
        row[:] = (interval.lower <= 0) & (interval.upper >= 0)
        assert (interval.radius < result.radius).all()
    assert (result.bias_bound > interval.standard_error).all()
    assert not interval.small_sample.any()
    assert interval.guarantee == "large-sample"
    assert abs(held.mean() - 0.9) < 3 * held.mean(axis=1).std() / np.sqrt(draws)


def test_an_interval_excludes_zero_just_below_its_breakdown_curvature_only(run, cells):
    unbounded = run(groups=cells).normal_interval()
    assert unbounded.guarantee == "none"
    assert not unbounded.excludes_zero.any()
    limit = unbounded.breakdown_curvature[0]
    assert run(groups=cells, curvature=limit * 0.999).normal_interval().excludes_zero[0]
    assert not run(groups=cells, curvature=limit * 1.001).normal_interval().excludes_zero[0]


def test_small_groups_and_estimated_curvature_are_labelled(run):
    result = run(curvature="estimate")
    interval = result.normal_interval()
    assert np.array_equal(interval.small_sample, result.covered)
    assert np.array_equal(interval.to_frame()["radius"].notna(), result.covered)
    assert interval.guarantee == "approximate"
    assert f"Distrust it in {result.covered.sum()} groups" in interval.summary()


def test_one_target_has_no_neighbour_to_give_a_variance():
    with pytest.raises(ValueError, match="at least 2 donors and 2 targets"):
        estimate(Design([0, 1]), [0, 0], [0.5], [0]).normal_interval()


def test_without_a_curvature_the_interval_says_what_it_assumes_and_is_no_false_null(rng):
    x, u = rng.random(300), 0.1 + 0.8 * rng.random(100)
    found = estimate(Design(x, 5), 3 + rng.random(300), u, rng.random(100), cells=2)
    interval = found.normal_interval()
    assert "assuming no bias: 2 of 2 groups exclude zero" in interval.summary()
    np.testing.assert_allclose(
        interval.upper_if_unbiased, found.effect + 1.959964 * interval.standard_error
    )


def test_intervals_on_a_rare_outcome_are_flagged(rng):
    x, u = rng.random(2000), 0.1 + 0.8 * rng.random(1000)
    outcomes = rng.random(2000) < 0.05, rng.random(1000) < 0.05
    result = estimate(Design(x, 20), outcomes[0], u, outcomes[1], cells=25, curvature=0)
    assert result.normal_interval().small_sample.all()


def test_equal_clusters_without_a_slope_give_the_t_test_on_their_means(rng):
    donors, targets = rng.normal(size=(2, 6, 5))
    labels = np.arange(60) // 5
    clusters = {"donor_clusters": labels[:30], "target_clusters": labels[30:]}
    zeros = np.zeros(30)
    result = estimate(
        Design(zeros), donors.ravel(), zeros, targets.ravel(), curvature=0, **clusters
    )
    expected = ttest_ind(donors.mean(axis=1), targets.mean(axis=1)).confidence_interval()
    interval = result.normal_interval()
    assert [*interval.lower, *interval.upper] == pytest.approx(list(expected))
    assert result.average().standard_error == pytest.approx(interval.standard_error[0])
    assert "on only 10 degrees of freedom" in " ".join(result.summary().split())


@pytest.mark.parametrize("name", ["villages", "pupils"])
def test_placebos_by_cluster_keep_the_level_only_if_the_clusters_are_given(real_data, name):
    ignored, given = placebo_rates(real_data, name, 60)
    assert ignored > 0.3
    assert given <= binom.ppf(0.99, 60, 0.05) / 60
