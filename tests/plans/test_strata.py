"""Plans for exact strata, against each stratum's design built afresh."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastdme import Design, StratifiedDesign, plan_collection


@pytest.fixture
def case(rng):
    design = StratifiedDesign(rng.random((90, 2)), np.repeat(["a", "b", "c"], 30), 2)
    return design, rng.random((150, 2)), rng.choice(["a", "b", "c", "other"], 150)


def losses(design, targets, exact):
    found = np.full(len(targets), np.nan)
    for label, part in zip(design.strata, design.parts, strict=True):
        found[exact == label] = part.match(targets[exact == label]).loss
    return found


def test_the_budget_is_that_of_the_worst_stratum_after_each_step(case):
    design, targets, exact = case
    plan = plan_collection(design, rule="targeted", targets=targets, exact=exact, curvature=2)
    made = [design.add(plan.points[:step], plan.blocks[:step]) for step in range(21)]
    assert_allclose(plan.budget, [np.nanmax(losses(each, targets, exact)) for each in made])
    assert_array_equal(plan.cost, np.arange(21))


def test_sites_serve_their_own_stratum_within_one_purse(case, rng):
    design, targets, exact = case
    sites, labels = rng.uniform(-0.2, 1.2, (300, 2)), rng.choice(["a", "b", "c", "other"], 300)
    costs = rng.uniform(1, 2, 300)
    terms = {"candidates": sites, "candidate_exact": labels, "costs": costs, "max_cost": 20}
    plan = plan_collection(
        design, rule="targeted", steps=99, targets=targets, exact=exact, curvature=2, **terms
    )
    assert_array_equal(plan.points, sites[plan.sites])
    assert_array_equal(labels[plan.sites], design.strata[plan.blocks // 2])
    assert 18 < plan.cost[-1] == pytest.approx(costs[plan.sites].sum())
    assert plan.cost[-1] <= 20
    before, after = losses(design, targets, exact), losses(plan.design, targets, exact)
    assert plan.budget[-1] == pytest.approx(after[before >= 0].max())
    assert_array_equal(plan.newly_covered, np.flatnonzero(np.isnan(before) & (after >= 0)))


def test_a_stratum_without_sites_holds_the_budget_up():
    design = StratifiedDesign([0, 4, 0, 2], ["a", "a", "b", "b"], scale="none")
    plan = plan_collection(design, curvature=2, candidates=[2, 1], candidate_exact=["a", "a"])
    assert_allclose(plan.budget[[0, -1]], [4, 1])
    assert plan.stalled


def test_sites_need_labels_exactly_when_the_design_has_strata(case):
    with pytest.raises(ValueError, match="candidate_exact"):
        plan_collection(case[0], curvature=1, candidates=case[1])
    with pytest.raises(ValueError, match="donors' strata"):
        plan_collection(Design([0, 1]), curvature=1, candidates=[0.5], candidate_exact=["a"])
