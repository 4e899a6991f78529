import numpy as np
import pytest

import fastdme

PEOPLE = fastdme.simulate(90, 30)
DESIGN = fastdme.Design(PEOPLE.donors, 3)


def budget(design, criterion):
    if criterion == "bound":
        return design.waldron().max()
    return design.worst_case(PEOPLE.targets if criterion == "targets" else None).upper


# No random point falls on a hull's edge, which is where the other two criteria are reached.
@pytest.mark.parametrize(
    ("criterion", "rule"),
    [("targets", "random"), *((each, "geometric") for each in ("targets", "region", "bound"))],
)
def test_what_is_left_reaches_the_goal_and_has_no_donor_to_spare(criterion, rule):
    goal = 0.7 * budget(DESIGN, criterion)
    terms = {"targets": PEOPLE.targets, "criterion": criterion, "curvature": 2, "until": goal}
    whole = fastdme.plan_collection(DESIGN, rule=rule, steps=999, **terms)
    short = fastdme.plan_collection(DESIGN, rule=rule, steps=999, shortest=True, **terms)
    assert short.reached
    assert short.floor <= len(short.points) <= len(whole.points) - (rule == "random")
    assert set(map(tuple, short.points)) <= set(map(tuple, whole.points))
    for step in range(len(short.points)):
        so_far = DESIGN.add(short.points[: step + 1], short.blocks[: step + 1])
        assert short.budget[step + 1] == pytest.approx(budget(so_far, criterion), rel=1e-5)
        others = (np.delete(each, step, axis=0) for each in (short.points, short.blocks))
        assert budget(DESIGN.add(*others), criterion) > goal


@pytest.mark.parametrize("min_blocks", [None, 1])
@pytest.mark.parametrize("mesh", [True, False])
def test_no_site_can_be_spared_also_where_sites_widen_the_hulls(min_blocks, mesh):
    targets = PEOPLE.targets[DESIGN.match(PEOPLE.targets, min_blocks=min_blocks).covered]

    def worst(design):
        return design.match(targets, min_blocks=min_blocks).loss.max()

    sites, goal = np.random.default_rng(0).uniform(-0.2, 1.2, (900, 2)), 0.4 * worst(DESIGN)
    terms = {"targets": targets, "min_blocks": min_blocks, "curvature": 2, "mesh": mesh}
    plan = fastdme.plan_collection(
        DESIGN, rule="random", steps=900, until=goal, candidates=sites, shortest=True, **terms
    )
    assert worst(plan.design) == pytest.approx(plan.budget[-1])
    assert plan.budget[-1] <= goal
    assert np.array_equal(plan.points, sites[plan.sites])
    for step in range(len(plan.points)):
        others = (np.delete(each, step, axis=0) for each in (plan.points, plan.blocks))
        assert worst(DESIGN.add(*others)) > goal


def test_a_cheap_site_that_a_later_one_outdoes_is_dropped():
    terms = {"targets": [2], "curvature": 2, "until": 0, "candidates": [2, 3], "costs": [10, 1]}
    design = fastdme.Design([0, 4], scale="none")
    assert fastdme.plan_collection(design, rule="targeted", **terms).sites.tolist() == [1, 0]
    short = fastdme.plan_collection(design, rule="targeted", shortest=True, **terms)
    assert (short.sites.tolist(), short.cost.tolist()) == ([0], [0, 10])
    assert short.budget == pytest.approx([4, 0])


def test_a_plan_that_misses_its_goal_stays_whole_and_one_without_a_goal_is_refused():
    terms = {"targets": PEOPLE.targets, "curvature": 2, "steps": 4, "shortest": True}
    assert len(fastdme.plan_collection(DESIGN, until=0, **terms).points) == 4
    with pytest.raises(ValueError, match="give until="):
        fastdme.plan_collection(DESIGN, **terms)
