"""Rules of one's own, compiled and in Python."""

import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastdme import Design, kernels, plan_collection
from fastdme._plans import Planner, own


def anywhere(state, stream):
    block = state.blocks[int(kernels.uniform(stream) * len(state.blocks))]
    return block, kernels.random_point(state, block, stream)


def at_the_worst(state, stream):
    return np.argmax(state.losses), state.worst


def cheapest(state, stream):
    return state.step % 4, np.argmin(np.where(state.free, state.costs, np.inf))


@numba.njit
def strays(state, stream):
    if state.step == 2 and kernels.uniform(stream) < 0.2:
        return 0, (-5.0, 0.5)
    return 0, (state.worst[0], state.worst[1])


@pytest.fixture
def case(rng):
    return Design(rng.random((80, 2)) * [5, 300] + 100, 4), rng.random((200, 2)) * [5, 300] + 100


@pytest.mark.parametrize("mesh", [True, False])
@pytest.mark.parametrize(
    ("rule", "criterion"), [("targeted", "targets"), ("minimax", "region"), ("geometric", "bound")]
)
def test_going_to_the_worst_point_is_the_built_in_rule(case, rule, criterion, mesh):
    options = {"targets": case[1], "curvature": 2, "criterion": criterion, "mesh": mesh, "steps": 6}
    mine, theirs = (plan_collection(case[0], rule=each, **options) for each in (at_the_worst, rule))
    assert mine.rule == "at_the_worst"
    assert_array_equal(mine.blocks, theirs.blocks)
    assert_allclose(mine.budget, theirs.budget, rtol=1e-5)


def test_a_compiled_rule_gives_the_python_rules_paths_without_python(case, monkeypatch):
    planner = Planner(*case, blocks=[1, 2])
    expected = planner.paths(anywhere, 12, 5, 0, 9)
    assert len(np.unique(expected, axis=0)) > 3
    monkeypatch.setattr(own, "ask", None)
    compiled = pickle.loads(pickle.dumps(numba.njit(anywhere)))
    for threads in (1, 2):
        assert_array_equal(planner.paths(compiled, 12, 5, 0, 9, threads), expected)


def test_the_state_shows_the_plan_so_far_and_cannot_be_changed(case):
    design, targets = case

    def looks(state, stream):
        made = design.add(state.points, state.chosen)
        assert len(state.points) == state.step
        assert state.loss == pytest.approx(made.worst_case(targets).upper)
        assert_allclose([kernels.loss_at(state, k, state.worst) for k in range(4)], state.losses)
        assert len(state.targets) == design.match(targets).covered.sum()
        first = state.donors[: state.starts[1]]
        assert_allclose(np.sort(first, 0), np.sort(design.donors[design.labels == 0], 0))
        assert not any(part.flags.writeable for part in state if isinstance(part, np.ndarray))
        return at_the_worst(state, stream)

    assert (
        len(plan_collection(design, rule=looks, steps=3, targets=targets, curvature=1).points) == 3
    )


def test_with_candidates_a_rule_returns_a_row_until_the_money_is_spent(case):
    terms = {"targets": case[1], "candidates": case[1][:4], "costs": [4, 1, 3, 2], "curvature": 1}
    assert plan_collection(case[0], rule=cheapest, **terms).sites.tolist() == [1, 3, 2, 0]
    assert plan_collection(case[0], rule=cheapest, max_cost=7, **terms).cost[-1] == 6
    for row, message in {0: "used already, at step 2", 4: "from 0 to 3", 1.0: "a row"}.items():
        with pytest.raises(ValueError, match=message):
            plan_collection(case[0], rule=lambda state, stream, row=row: (0, row), **terms)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, r"None, not a pair \(block, point\)"),
        ((0.5, [102, 250]), "not a block's number"),
        ((4, [102, 250]), "block 4, but the blocks are numbered from 0 to 3"),
        ((-1, [102, 250]), "block -1, but"),
        ((3, [102, 250]), "not among the allowed blocks"),
        ((0, [102]), "one number for each of 2 covariates"),
        ((0, [102, np.nan]), "not finite"),
        ((0, [100, 100]), "outside the hull of block 0, at step 1 of replication 0"),
    ],
)
def test_a_bad_answer_is_named(case, answer, message):
    with pytest.raises(ValueError, match=f"your rule 'lambda' returned .*{message}"):
        plan_collection(case[0], rule=lambda *_: answer, curvature=1, blocks=[0, 1])


def test_a_compiled_rules_bad_point_is_named_from_any_thread(case):
    with pytest.raises(ValueError, match=r"\[-5.0, 0.5\], which is outside .* at step 3 of repl"):
        Planner(*case).paths(strays, 5, 0, 0, 60, threads=2)


def test_a_rules_own_error_says_where_it_arose(case):
    with pytest.raises(ValueError, match="does not have") as caught:
        plan_collection(
            case[0], rule=lambda *both: kernels.random_point(both[0], 9, both[1]), curvature=1
        )
    assert "at step 1 of replication 0" in caught.value.__notes__[0]


def test_rules_that_differ_have_different_fingerprints(case):
    def rule_for(block):
        return lambda state, stream: (block, state.worst)

    first, again, other = (Planner(*case).inputs([rule_for(block)]) for block in (0, 0, 1))
    assert_array_equal(first["steps of lambda"], again["steps of lambda"])
    assert not np.array_equal(first["steps of lambda"], other["steps of lambda"])
    assert Planner(*case).inputs(["random"]) == {}
