"""Plans on a list of sites, against exhaustive search and designs built afresh."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastdme import Design, plan_collection
from fastdme._plans import RULES, Planner
from tests.oracles import KINDS, cloud, highs_loss

either_engine = pytest.mark.parametrize("mesh", [True, False])


@pytest.fixture
def case(rng):
    design = Design(rng.random((45, 2)) * [5, 300], 3)
    sites, targets = rng.uniform(-0.2, 1.2, (2, 60, 2)) * [5, 300]
    return design, {"targets": targets, "candidates": sites, "costs": rng.uniform(1, 4, 60)}


def loss_in(design, block, point, *added):
    donors = np.vstack([design.donors[design.labels == block], *added])
    return highs_loss(design.scaled(donors), design.scaled([point])[0])


@either_engine
@pytest.mark.parametrize("rule", ["targeted", "minimax"])
def test_each_site_gains_most_for_its_cost_among_all_sites_and_blocks(case, rule, mesh):
    design, terms = case
    sites, costs = terms["candidates"][:25], terms["costs"][:25]
    guarded = terms["targets"][design.match(terms["targets"]).covered]
    steps = 3 if rule == "targeted" else 1  # a fresh design's region would have grown
    options = {"targets": guarded, "candidates": sites, "costs": costs, "mesh": mesh}
    plan = plan_collection(design, rule=rule, steps=steps, curvature=2, **options)
    assert len(plan.sites) == steps
    for step, chosen in enumerate(zip(plan.blocks, plan.sites, strict=True)):
        aim = design.worst_case(guarded if rule == "targeted" else None).point
        before = [loss_in(design, block, aim) for block in range(3)]
        gains = {
            (block, site): (before[block] - loss_in(design, block, aim, sites[site])) / costs[site]
            for block, site in product(range(3), set(range(25)) - set(plan.sites[:step]))
        }
        assert gains[chosen] == pytest.approx(max(gains.values()), rel=1e-4)
        design = design.add(plan.points[step : step + 1], chosen[0])


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 3, 7]), st.sampled_from(KINDS))
def test_no_site_that_the_bounds_rule_out_gains_more(seed, d, kind):
    rng = np.random.default_rng(seed)
    donors, sites = np.split(cloud(rng, kind, 230, d), [30])
    aim, costs = rng.dirichlet(np.ones(30), 1) @ donors, rng.uniform(1, 1.5, len(sites))
    offer = {"candidates": sites, "costs": costs, "curvature": 2, "steps": 1}
    plan = plan_collection(Design(donors, scale="none"), rule="targeted", targets=aim, **offer)
    trials = np.vstack([np.vstack([donors, site]) for site in sites])
    each = Design(trials, np.arange(len(sites)).repeat(31), scale="none")
    squares = ((trials - aim) ** 2).sum(axis=1)
    weights = each.weights(aim).toarray()[0] * len(sites)
    gains = plan.budget[0] - (weights * squares).reshape(-1, 31).sum(axis=1)
    found = (gains / costs)[plan.sites].sum()
    assert found == pytest.approx((gains / costs).max(), abs=1e-7 * plan.budget[0])


@either_engine
def test_the_geometric_rule_takes_the_best_site_for_the_widest_gap(mesh):
    design = Design([0, 1, 9, 0, 4, 9], [0, 0, 0, 1, 1, 1], scale="none")
    options = {"steps": 1, "curvature": 2, "criterion": "bound", "mesh": mesh}
    sites = {"candidates": [0.5, 5, 3]}  # at 5 they gain 0, 16 and 8
    assert plan_collection(design, **options, **sites).sites.tolist() == [1]
    cheap = plan_collection(design, **options, **sites, costs=[0, 3, 1])
    assert (cheap.sites.tolist(), cheap.blocks.tolist()) == ([2], [0])
    assert_allclose(cheap.budget, [16, 9])


@either_engine
@pytest.mark.parametrize("min_blocks", [None, 1])
@pytest.mark.parametrize("rule", RULES)
def test_a_plan_guards_the_first_targets_and_names_the_new_ones(case, rule, min_blocks, mesh):
    design, terms = case
    plan = plan_collection(
        design, rule=rule, curvature=2, min_blocks=min_blocks, mesh=mesh, **terms
    )
    assert len(set(plan.sites)) == len(plan.sites) > 3
    assert_array_equal(plan.points, terms["candidates"][plan.sites])
    assert_allclose(plan.cost, np.append(0, terms["costs"][plan.sites].cumsum()))
    guarded = design.match(terms["targets"], min_blocks=min_blocks).covered
    for step, budget in enumerate(plan.budget):
        made = design.add(plan.points[:step], plan.blocks[:step])
        fresh = made.match(terms["targets"], min_blocks=min_blocks)
        assert budget == pytest.approx(fresh.loss[guarded].max(), rel=1e-9)
    assert_array_equal(plan.newly_covered, np.flatnonzero(fresh.covered & ~guarded))
    assert ("into coverage" in plan.summary()) == (len(plan.newly_covered) > 0)


@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from(KINDS), st.sampled_from(RULES[:3]))
def test_the_bound_is_the_grown_designs_on_awkward_blocks(seed, d, kind, rule):
    points = cloud(np.random.default_rng(seed), kind, 70, d)
    design = Design(points[:30], 2)
    plan = plan_collection(
        design, rule=rule, curvature=2, criterion="bound", candidates=points[30:]
    )
    true = plan.design.waldron().max()
    assert (
        plan.budget[-1] <= true + 1e-9
        if plan.approximate
        else plan.budget[-1] == pytest.approx(true)
    )


@either_engine
@pytest.mark.parametrize("rule", RULES)
def test_a_plan_spends_no_more_than_it_may(case, rule, mesh):
    design, terms = case
    plan = plan_collection(
        design, rule=rule, steps=10**9, curvature=2, max_cost=9, mesh=mesh, **terms
    )
    assert 5 < plan.cost[-1] <= 9
    assert plan.stalled
    assert "within the money" in plan.summary()


@either_engine
@pytest.mark.parametrize("rule", ["random", "random-simplex"])
def test_a_replication_is_the_same_after_others_have_grown_the_hulls(case, rule, mesh):
    design, terms = case
    paths = Planner(design, criterion="bound", mesh=mesh, **terms).paths(rule, 70, 3, 0, 6, 1)
    alone = Planner(design, criterion="bound", mesh=mesh, **terms).paths(rule, 70, 3, 5, 6)
    assert_array_equal(alone[0], paths[5])
    assert len(np.unique(paths, axis=0)) == 6


def test_the_random_rules_draw_evenly_among_their_sites():
    design, sites = Design([0, 1, 9], scale="none"), [0.5, 2, 3, 8, 20]
    planner = Planner(design, criterion="bound", candidates=sites)
    for rule, expected in {"random": range(5), "random-simplex": [1, 2, 3]}.items():
        drawn = [planner.course(rule, 1, 0, number).sites[0] for number in range(400)]
        chosen, counts = np.unique(drawn, return_counts=True)
        assert_array_equal(chosen, expected)
        assert stats.chisquare(counts).pvalue > 1e-3
    assert sorted(planner.course("random", 9, 0).sites) == list(range(5))


def test_the_frame_lists_the_sites_and_the_cost_so_far():
    design = Design(pd.DataFrame({"x": [0, 4]}), scale="none")
    sites = pd.DataFrame({"name": ["a", "b"], "x": [2, 3]})
    plan = plan_collection(design, steps=1, curvature=2, candidates=sites, costs=[10, 1.5])
    row = {"step": 1, "block": 0, "site": 1, "x": 3, "budget": 2.25, "cost": 1.5}
    assert plan.to_frame().iloc[0].to_dict() == pytest.approx(row)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"costs": [1]}, "costs needs candidates"),
        ({"max_cost": 1}, "max_cost needs candidates"),
        ({"candidates": []}, "candidates is empty"),
        ({"candidates": [[1, 2]]}, "candidates must have 1 columns"),
        ({"candidates": [1, np.nan]}, "candidates has NaN in row 1"),
        ({"candidates": [1e9]}, "check its units"),
        ({"candidates": [1, 2], "costs": [1]}, r"costs must have shape \(2,\)"),
        ({"candidates": [1, 2], "costs": [1, -2]}, "-2 in row 1, which is negative"),
        ({"candidates": [1], "max_cost": -1}, "max_cost"),
    ],
)
def test_bad_sites_are_refused_with_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        plan_collection(Design([0, 4]), curvature=1, **arguments)
