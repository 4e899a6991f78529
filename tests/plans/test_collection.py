"""Plans against designs built afresh at every step."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastdme import Design, plan_collection
from fastdme._design import triangulation, worst
from fastdme._plans import CRITERIA, RULES, Planner, engines, runner
from tests.oracles import KINDS, cloud, highs_loss, lattice


def criterion_of(design, criterion, targets):
    if criterion == "bound":
        return design.waldron().max()
    return design.worst_case(targets if criterion == "targets" else None).upper


def block_losses(design, point):
    donors, (target,) = design.scaled(design.donors), design.scaled([point])
    return np.array(
        [highs_loss(donors[design.labels == k], target) for k in range(design.n_blocks)]
    )


@pytest.fixture
def case(rng):
    return Design(rng.random((80, 2)) * [5, 300] + 100, 4), rng.random((200, 2)) * [5, 300] + 100


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("rule", RULES)
def test_each_step_follows_its_rule_and_reports_a_fresh_designs_budget(case, rule, criterion):
    design, targets = case
    plan = plan_collection(
        design, rule=rule, steps=8, targets=targets, curvature=3, criterion=criterion
    )
    assert len(plan.points) == 8
    for step, (point, block) in enumerate(zip(plan.points, plan.blocks, strict=True)):
        expected = 1.5 * criterion_of(design, criterion, targets)
        assert plan.budget[step] == pytest.approx(
            expected, rel=2e-6 if criterion == "region" else 1e-9
        )
        losses = block_losses(design, point)
        assert np.isfinite(losses[block])
        if rule == "geometric":
            assert losses[block] == pytest.approx(design.waldron().max())
        if rule in ("targeted", "minimax"):
            worst = design.worst_case(targets if rule == "targeted" else None)
            assert losses.mean() == pytest.approx(worst.upper, rel=2e-6)
            assert block == losses.argmax()
        design = design.add([point], block)
    assert_array_equal(plan.design.donors, design.donors)
    assert_array_equal(plan.design.match(targets).covered, case[0].match(targets).covered)


@pytest.mark.parametrize("mesh", [True, False])
@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from(KINDS), st.sampled_from(RULES[:4]))
def test_plans_on_awkward_blocks_end_at_a_fresh_designs_loss(mesh, seed, d, kind, rule):
    rng = np.random.default_rng(seed)
    donors = cloud(rng, kind, 16, d) + 100
    targets = rng.dirichlet(np.full(16, 0.3), 30) @ donors
    design = Design(donors)
    plan = plan_collection(design, rule=rule, steps=25, targets=targets, curvature=2, mesh=mesh)
    assert len(plan.points) == 25 or plan.budget[-1] < 1e-12
    assert (np.diff(plan.budget) <= 0).all()
    assert plan.budget[-1] == pytest.approx(plan.design.match(targets).loss.max(), abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_a_geometric_plan_never_stalls_on_the_hull(seed):
    design = Design(np.random.default_rng(seed).random((15, 2)) + 100, scale="none")
    plan = plan_collection(design, steps=200, curvature=2, criterion="bound")
    assert len(np.unique(plan.points.round(6), axis=0)) == 200
    assert plan.budget[-1] < plan.budget[0] / 10
    assert plan.design.waldron()[0] == pytest.approx(plan.budget[-1])


def test_a_square_gets_its_centre():
    plan = plan_collection(
        Design(lattice(2, 2), scale="none"), steps=1, curvature=2, criterion="bound"
    )
    assert_allclose(plan.points, [[0.5, 0.5]])
    assert_allclose(plan.budget, [0.5, 0.25])


def test_a_plan_never_triangulates_again(case, monkeypatch):
    design, targets = case
    design.worst_case()
    monkeypatch.setattr(triangulation, "Delaunay", None)
    for rule in RULES:
        assert len(plan_collection(design, rule=rule, targets=targets, curvature=1).points) == 20


def test_a_plan_that_runs_out_of_room_gives_the_same_steps(case, monkeypatch):
    expected = plan_collection(case[0], rule="random", steps=300, curvature=1, criterion="bound")
    monkeypatch.setattr(engines, "FIRST_SPARE", 1)
    monkeypatch.setattr(runner, "FIRST_STEPS", 7)
    found = plan_collection(case[0], rule="random", steps=300, curvature=1, criterion="bound")
    assert_array_equal(found.points, expected.points)


@pytest.mark.parametrize("rule", RULES)
def test_a_plan_keeps_to_the_allowed_blocks(case, rule):
    plan = plan_collection(case[0], rule=rule, targets=case[1], curvature=1, blocks=[3, 1])
    assert len(plan.blocks)
    assert set(plan.blocks) <= {1, 3}


@pytest.mark.parametrize(
    ("rule", "criterion"), [("targeted", "targets"), ("minimax", "region"), ("geometric", "bound")]
)
def test_a_plan_stops_at_its_goal_and_never_beats_the_floor(case, rule, criterion):
    options = {"rule": rule, "targets": case[1], "curvature": 2, "criterion": criterion}
    goal = plan_collection(case[0], steps=0, **options).budget[0] / 2
    plan = plan_collection(case[0], steps=500, until=goal, **options)
    assert plan.reached
    assert plan.budget[-1] <= goal < plan.budget[-2]
    assert 1 <= plan.floor <= len(plan.points)
    short = plan_collection(case[0], steps=1, until=goal / 10, **options)
    assert not short.reached
    assert not short.stalled
    assert "not reached" in short.summary()


@pytest.mark.parametrize(
    ("until", "blocks", "floor"),
    [(5, None, 0), (2, None, 1), (1, None, 2), (0, None, 3), (2, [0, 1], None)],
)
def test_the_floor_counts_the_largest_block_losses(until, blocks, floor):
    design = Design([-1, 1, -2, 2, -3, 3], [0, 0, 1, 1, 2, 2], scale="none")  # losses 1, 4, 9 at 0
    plan = plan_collection(
        design, rule="targeted", targets=[0], curvature=2, until=until, blocks=blocks
    )
    assert plan.floor == floor
    assert plan.reached == (floor is not None)
    assert plan.stalled == (floor is None)
    assert len(plan.points) == (2 if floor is None else floor)


def test_min_blocks_widens_the_watched_targets(case):
    design, targets = case
    plan = plan_collection(design, rule="targeted", targets=targets, curvature=2, min_blocks=1)
    for made, budget in ((design, plan.budget[0]), (plan.design, plan.budget[-1])):
        assert budget == pytest.approx(np.nanmax(made.match(targets, min_blocks=1).loss))


def test_the_frame_has_the_users_names_units_and_labels():
    donors = pd.DataFrame({"budget": [10, 30, 10, 20]})
    plan = plan_collection(Design(donors, list("bbaa")), steps=1, curvature=2, criterion="bound")
    row = pickle.loads(pickle.dumps(plan)).to_frame().iloc[0].to_dict()
    assert row == pytest.approx(
        {"step": 1, "block": 1, "block_label": "b", "budget": 20, "plan_budget": 1 / 16}
    )


def test_a_huge_step_limit_takes_no_memory(case):
    options = {"rule": "targeted", "targets": case[1], "curvature": 2}
    goal = case[0].worst_case(case[1]).upper / 2
    plan = plan_collection(case[0], steps=10**18, until=goal, **options)
    assert plan.reached
    assert_array_equal(
        plan.points, plan_collection(case[0], steps=len(plan.points), **options).points
    )


@pytest.mark.parametrize("limit", ["room", "effort"])
def test_a_long_minimax_plan_keeps_its_bracket_closed(case, monkeypatch, limit):
    if limit == "room":  # its cells run out, and start again
        monkeypatch.setattr(worst, "MOST_CUTS", 1200)
    else:  # too little for a late search that started afresh
        monkeypatch.setattr(worst, "MOST_WALKS", 250 * case[0].n_blocks)
    plan = plan_collection(case[0], rule="minimax", steps=150, curvature=2)
    monkeypatch.undo()
    for step in (10, 70, 150):
        fresh = case[0].add(plan.points[:step], plan.blocks[:step]).worst_case()
        assert plan.budget[step] == pytest.approx(fresh.upper, rel=2e-6)


@pytest.mark.parametrize("mesh", [True, False])
@pytest.mark.parametrize(("rule", "criterion"), [("random", "targets"), ("geometric", "bound")])
def test_the_mean_loss_is_a_fresh_designs_and_changes_no_path(case, rule, criterion, mesh):
    design, targets = case
    planner, means = Planner(design, targets, criterion, min_blocks=2, mesh=mesh), np.empty((2, 31))
    plain = planner.paths(rule, 30, 1, 4, 6)
    assert_array_equal(planner.paths(rule, 30, 1, 4, 6, means=means), plain)
    points, blocks, values, _ = planner.course(rule, 30, 1, 5)
    assert_array_equal(values, plain[1])
    for step in (0, 1, 30):
        fresh = design.add(points[:step], blocks[:step]).match(targets, min_blocks=2)
        assert means[1, step] == pytest.approx(np.nanmean(fresh.loss), rel=1e-9)


def test_threads_keep_their_copies_of_the_mesh_between_chunks(case, monkeypatch):
    planner = Planner(*case)
    planner.paths("random", 5, 0, 0, 2, threads=1)
    monkeypatch.setattr(engines, "new_editor", None)
    assert planner.paths("random", 5, 0, 2, 9, threads=1).shape == (7, 6)


def test_memory_is_known_before_meshing_and_small_for_a_small_block(rng):
    large = Planner(Design(rng.random((200_000, 2)), np.arange(200_000) // 500), rng.random((9, 2)))
    assert 3 * 60e6 < large.memory(["random"], 20, lanes=2) < 3 * 90e6  # 393,000 simplices of 168 B
    assert not large.view.has_mesh
    small = Planner(Design(rng.random((15, 8))), criterion="bound")
    assert small.memory(["random"], 20, lanes=1) < 1e9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rule": "greedy"}, "rule must be one of"),
        ({"rule": "targeted"}, "needs targets"),
        ({"criterion": "targets"}, "needs targets"),
        ({"curvature": -1}, "curvature"),
        ({"steps": -1}, "steps"),
        ({"until": np.nan}, "until"),
        ({"blocks": [4]}, "from 0 to 3"),
        ({"blocks": []}, "empty"),
        ({"mesh": "yes"}, "mesh must be"),
        ({"replication": -1}, "replication"),
        ({"min_blocks": 1}, "applies to targets"),
        ({"targets": [[0, 0]]}, "none of the 1 targets is covered"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(case, arguments, message):
    with pytest.raises(ValueError, match=message):
        plan_collection(case[0], **{"curvature": 1} | arguments)
