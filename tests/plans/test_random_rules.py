"""The laws and the streams of the random rules."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from fastdme import Design, plan_collection
from fastdme._plans import CRITERIA, RANDOM_RULES, Planner
from tests.oracles import lattice


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_random_rule_is_uniform_over_blocks_and_in_the_hull(rng, d):
    cube = np.vstack([lattice(2, d), rng.random((10, d)) ** 3])  # simplices of very unequal size
    design = Design(np.vstack([cube, cube]), np.repeat([0, 1], len(cube)))
    plan = plan_collection(design, rule="random", steps=6000, curvature=1, criterion="bound")
    cells = np.histogramdd(
        np.column_stack([plan.blocks, plan.points]), [2] + [4] * d, [(0, 1)] * (d + 1)
    )
    assert stats.chisquare(cells[0].ravel()).pvalue > 1e-3
    assert stats.kstest(plan.points[:, 0], "uniform").pvalue > 1e-3


def test_the_random_simplex_rule_is_uniform_in_the_worst_simplex():
    design = Design([[0, 0], [1, 0], [0, 1], [-0.1, 0.1]], scale="none")
    worst = Design(design.donors[:3], scale="none")
    options = {"rule": "random-simplex", "steps": 1, "curvature": 1, "criterion": "bound"}
    points = np.vstack(
        [plan_collection(design, seed=seed, **options).points for seed in range(1500)]
    )
    weights = worst.weights(points).toarray()
    assert (weights > 0).all()
    for column in weights.T:
        assert stats.kstest(column, stats.beta(1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("mesh", [True, False])
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("rule", RANDOM_RULES)
def test_a_replication_depends_on_its_number_alone(rng, rule, criterion, mesh):
    angles = rng.uniform(0, 2 * np.pi, 60)  # on a circle, so that most steps change every criterion
    design = Design(np.column_stack([np.cos(angles), np.sin(angles)]), 3)
    targets = rng.uniform(-1, 1, (100, 2))
    planner = Planner(design, targets, criterion, mesh=mesh)
    paths = planner.paths(rule, 15, 7, 0, 40, threads=1)
    assert len(np.unique(paths, axis=0)) > 10
    assert_array_equal(planner.paths(rule, 15, 7, 0, 40, threads=2), paths)
    for row in (1, 39):  # alone, so on a mesh that nothing was undone in
        fresh = Planner(design, targets, criterion, mesh=mesh)
        assert_array_equal(fresh.paths(rule, 15, 7, row, row + 1)[0], paths[row])
        if not planner.caveats(rule):  # a search may raise an earlier value
            assert_array_equal(planner.paths(rule, 10, 7, row, row + 1)[0], paths[row, :11])
    options = {"targets": targets, "criterion": criterion, "curvature": 2, "seed": 7}
    plan = plan_collection(design, rule=rule, steps=15, replication=3, mesh=mesh, **options)
    assert_array_equal(plan.budget, paths[3])
