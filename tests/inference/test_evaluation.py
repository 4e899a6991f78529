import numpy as np
import pytest
from scipy.stats import binom

from fastdme import Design, estimate


def on_a_line(**options):
    """Bias bounds 1, 4 and 3 and effects 2, −1 and 5, then a target that is not covered."""
    targets, outcomes = [1, 4, 4, 4, 3, 99], [-2, 1, 1, 1, -5, 0]
    bounds = {"curvature": 2, "donor_noise": 0, "target_noise": 0} | options
    return estimate(Design([0, 2, 6, 12], scale="none"), [0] * 4, targets, outcomes, **bounds)


@pytest.mark.parametrize(("effect_bound", "expected"), [(None, 4), (10, 4), (100, 5)])
def test_compensation_is_that_of_corollary_1(effect_bound, expected):
    worst = on_a_line(effect_bound=effect_bound).compensation()
    assert (worst.boundary, worst.bound, worst.asymptotic) == pytest.approx((4, expected, 4))


@pytest.mark.parametrize(("budget", "expected"), [(None, None), (4.9, False), (5, True)])
def test_a_budget_is_affordable_when_it_reaches_the_bound(budget, expected):
    assert on_a_line(effect_bound=100, budget=budget).compensation().affordable is expected


def test_a_missing_bound_leaves_the_budget_unjudged():
    worst = on_a_line(donor_noise=None, effect_bound=100, budget=1000).compensation()
    assert np.isnan(worst.bound)
    assert worst.affordable is None
    assert worst.asymptotic == pytest.approx(4)
    assert on_a_line(outside="project", budget=1000).compensation().affordable is None


def test_the_region_guards_points_where_no_target_lies():
    worst = on_a_line(donor_noise=1, target_noise=2).compensation(over="region")
    assert worst.asymptotic == pytest.approx(9, rel=1e-5)
    assert worst.boundary == pytest.approx(9 + 3 * np.sqrt(2 * np.log(80)), rel=1e-5)


def test_the_region_is_refused_where_targets_may_lie_beyond_it(run):
    for options in ({"min_blocks": 5}, {"outside": "project"}):
        with pytest.raises(ValueError, match="use the bound over the groups"):
            run(**options).compensation(over="region")


@pytest.mark.parametrize("size", [1, 5, 200])
@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.99])
def test_the_boundary_bounds_the_exact_expected_cost_of_effects_of_any_size(size, alpha):
    # With noise of ±1 on the targets and the bias against it, the chance of error is binomial.
    options = {"curvature": 2, "donor_noise": 0, "target_noise": 1, "alpha": alpha}
    result = estimate(Design([0, 1]), [0, 0], [0.5] * size, [0] * size, **options)
    effects = np.linspace(0, 5, 2001)
    wrong = binom.cdf(size * (1 + 0.25 - effects) / 2, size, 0.5)
    # An effect as large as the bias, ¼, is missed at least half the time.
    assert 0.125 <= (effects * wrong).max() <= result.compensation().bound


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [("pointwise", [1, 1, 0, 0]), ("uniform", [0, 1, 0, 0]), ("region", [0, 0, 0, 0])],
)
def test_the_papers_certificate_compares_true_effects_with_the_boundary(boundary, expected):
    truth = [1.5, 6, 6, 6, -2, 50]
    assert on_a_line().evaluate(truth, boundary=boundary).certified.tolist() == expected
    noisy = on_a_line(target_noise=10)
    assert noisy.evaluate(truth, boundary=boundary, asymptotic=True).certified.tolist() == expected
    assert not noisy.evaluate(truth, boundary=boundary).certified.any()


def test_realised_compensation_is_the_effect_of_each_wrong_decision():
    judged = on_a_line().evaluate([1.5, 5, 6, 7, -2, 50])
    assert judged.wrong.tolist() == [False, True, True, False]
    np.testing.assert_array_equal(judged.compensation, [0, 6, 2, np.nan])
    assert judged.mean_compensation == pytest.approx((3 * 6 + 2) / 5)


def test_true_effects_are_one_for_each_target():
    with pytest.raises(ValueError, match=r"true_effects must have shape \(6,\)"):
        on_a_line().evaluate([1, 2, 3, 4])


def test_a_groups_budget_says_that_it_leaves_out_opposite_effects_within_the_group():
    exact = {"curvature": 0, "donor_noise": 0, "target_noise": 0, "budget": 0}
    result = estimate(Design([0, 1]), [-1, 1], [0, 1], [0, 0], groups=[0, 0], **exact)
    judged, text = result.evaluate([-1, 1]), " ".join(result.summary().split())
    assert (judged.mean_compensation, judged.mean_target_compensation) == (0, 0.5)
    assert "Against the best single decision for a group" in text
    assert "does not bound the loss of a target whose own effect has the other sign" in text
