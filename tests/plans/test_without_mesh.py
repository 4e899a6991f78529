"""Plans on the pivot engine, against the mesh, HiGHS and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial import Delaunay

from fastdme import Design, enclosing_ball, plan_collection
from fastdme._design import triangulation
from fastdme._plans import RULES, Planner, engines
from tests.oracles import highs_mean_loss, lattice, rotation


def random_points(donors, count):
    planner = Planner(Design(donors, scale="none"), [donors.mean(axis=0)], mesh=False)
    plans = [planner.course("random", 50, 0, number) for number in range(count // 50)]
    return np.vstack([plan.points for plan in plans]), planner.caveats("random")


@pytest.mark.parametrize("min_blocks", [None, 2])
def test_targeted_takes_the_meshs_steps(rng, min_blocks):
    design, targets = Design(rng.random((120, 3)), 4), rng.random((200, 3))
    options = {"rule": "targeted", "targets": targets, "curvature": 2, "min_blocks": min_blocks}
    expected, found = (plan_collection(design, mesh=mesh, **options) for mesh in (True, False))
    assert not found.approximate
    assert_allclose(found.points, expected.points)
    assert_allclose(found.budget, expected.budget)


def test_targets_whose_pairs_are_not_kept_have_the_same_losses(rng, monkeypatch):
    design, targets = Design(rng.random((90, 4)), 3), rng.uniform(0.3, 0.7, (30, 4))
    found = []
    for room in (engines.KEPT_PAIRS, 2000):
        monkeypatch.setattr(engines, "KEPT_PAIRS", room)
        means = np.empty((5, 41))
        paths = Planner(design, targets, mesh=False).paths("random", 40, 0, 0, 5, means=means)
        found.append([paths, means])
    assert_allclose(*found, rtol=1e-9)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_random_plans_have_the_meshs_law(rng, d):
    design = Design(rng.normal(size=(12 * d, d)) @ rng.random((d, d)), 2)
    targets = rng.dirichlet(np.ones(12 * d), 30) @ design.donors
    means = np.empty((2, 2000, 7))
    for mesh, out in zip((True, False), means, strict=True):
        Planner(design, targets, mesh=mesh).paths("random", 6, 0, 0, 2000, means=out)
    assert stats.ks_2samp(*means[:, :, -1].round(9)).pvalue > 1e-3


@pytest.mark.parametrize("d", [2, 3, 4])
def test_the_random_simplex_rule_is_uniform_in_one_of_the_meshs_worst(rng, d):
    """Simplices around one long edge share their ball, and an engine may take any of them."""
    design = Design(rng.normal(size=(8 * d, d)), scale="none")
    planner = Planner(design, criterion="bound", mesh=False)
    points = np.vstack([planner.course("random-simplex", 1, 0, i).points for i in range(300)])
    qhull = Delaunay(design.donors)
    (home,) = np.unique(qhull.find_simplex(points))
    corners = design.donors[qhull.simplices[home]]
    assert enclosing_ball(corners).radius ** 2 == pytest.approx(design.waldron()[0])
    weights = np.linalg.solve(np.c_[corners, np.ones(d + 1)].T, np.c_[points, np.ones(300)].T)
    assert stats.kstest(weights.ravel(), stats.beta(1, d).cdf).pvalue > 1e-3


@pytest.mark.parametrize("d", [1, 10])
def test_a_box_is_sampled_exactly(rng, d):
    points, caveats = random_points(np.vstack([lattice(2, d), rng.random((20, d))]), 1000)
    assert caveats == ()
    assert stats.kstest(points.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("d", "inner", "caveats"), [(30, 0, ()), (3, 9, ()), (10, 40, ("chain",)), (20, 20, ("chain",))]
)
def test_the_weights_in_a_simplex_follow_the_beta_law(rng, d, inner, caveats):
    corners = np.vstack([np.zeros(d), np.eye(d)]) * np.geomspace(1, 1e-3, d) @ rotation(rng, d)
    donors = np.vstack([corners, rng.dirichlet(np.ones(d + 1), inner) @ corners])
    points, found = random_points(donors, 600)
    weights = np.linalg.solve(np.c_[corners, np.ones(d + 1)].T, np.c_[points, np.ones(600)].T)
    assert found == caveats
    assert weights.min() > 0
    assert stats.kstest(weights.ravel(), stats.beta(1, d).cdf).pvalue > 1e-3
    assert stats.kstest((d + 1) * weights.min(axis=0), stats.beta(1, d).cdf).pvalue > 1e-3


def test_a_flat_hull_is_sampled_within_its_span(rng):
    axes = rotation(rng, 12)[:2]
    points, caveats = random_points(np.vstack([lattice(2, 2), rng.random((9, 2))]) @ axes, 1000)
    assert caveats == ()
    assert_allclose(points @ axes.T @ axes, points, atol=1e-12)
    assert stats.kstest((points @ axes.T).ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("d", [8, 30])
def test_every_rule_runs_with_many_covariates_and_highs_confirms_its_budget(
    rng, monkeypatch, d, rule
):
    monkeypatch.setattr(triangulation, "Delaunay", None)
    design, targets = Design(rng.random((400, d)), 2), rng.uniform(0.47, 0.53, (3, d))
    plan = plan_collection(design, rule=rule, steps=4, targets=targets, curvature=2)
    assert len(plan.points) == 4
    assert plan.budget[-1] == pytest.approx(max(highs_mean_loss(plan.design, x) for x in targets))
    assert (design.distances(plan.points)[np.arange(4), plan.blocks] < 1e-9).all()
    assert plan.approximate == (rule not in ("random", "targeted"))
    assert ("Approximate" in plan.summary()) == plan.approximate
    assert (
        ("Markov" in plan.summary()) == (plan.sampling == "chain") == ((rule, d) == ("random", 30))
    )


@pytest.mark.parametrize(("rule", "criterion"), [("geometric", "bound"), ("minimax", "region")])
def test_a_searched_budget_is_nearly_the_true_one_and_never_above(rng, rule, criterion):
    design = Design(rng.random((120, 3)), 3)
    plan = plan_collection(
        design, rule=rule, steps=30, curvature=2, criterion=criterion, mesh=False
    )
    assert plan.approximate
    for step in (0, 10, 30):
        made = design.add(plan.points[:step], plan.blocks[:step])
        true = made.waldron().max() if criterion == "bound" else made.worst_case().upper
        assert 0.8 * true < plan.budget[step] <= true * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_searched_points_leave_a_design_that_can_be_triangulated(seed):
    design = Design(np.random.default_rng(seed).normal(size=(90, 5)), 3)
    plan = plan_collection(design, steps=30, curvature=2, criterion="bound", mesh=False)
    assert plan.budget[-1] <= plan.design.waldron().max() * (1 + 1e-6) < 0.9 * plan.budget[0]


def test_the_search_finds_the_ball_of_a_simplex(rng):
    design = Design(rng.random((26, 25)), scale="none")
    plan = plan_collection(design, steps=1, curvature=2, criterion="bound", mesh=False)
    ball = enclosing_ball(design.donors)
    assert_allclose(plan.points[0], ball.center, atol=1e-6)
    assert plan.budget[0] == pytest.approx(ball.radius**2)


def test_minimax_needs_no_mesh_where_the_region_is_out_of_reach(rng):
    planner = Planner(Design(rng.random((1000, 5)), 10), rng.uniform(0.4, 0.6, (9, 5)))
    assert_array_equal(planner.paths("minimax", 1, 0, 0, 1).shape, (1, 2))
    assert planner.caveats("minimax") == ("search",)
    assert not planner.view.has_mesh
    with pytest.raises(ValueError, match=r"needs a mesh.*leave out mesh=True"):
        plan_collection(Design(rng.random((500, 12))), curvature=1, mesh=True)
