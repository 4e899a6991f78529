from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import fastdme
from fastdme._plans import covering


def plan(design, targets, until, **options):
    options = {"rule": "targeted", "steps": 999, "curvature": 2} | options
    return fastdme.plan_collection(design, targets=targets, until=until, **options)


def losses(donors, targets):
    """The least loss of any simplex that holds each target, by trying them all."""
    corners = np.array(list(combinations(donors, donors.shape[1] + 1)))
    systems = np.insert(corners, 0, 1, axis=2).swapaxes(1, 2)
    sound = np.abs(np.linalg.det(systems)) > 1e-9
    weights = np.linalg.inv(systems[sound]) @ np.insert(targets, 0, 1, axis=1).T
    squares = np.square(corners[sound][:, :, None] - targets).sum(axis=3)
    held = (weights > -1e-9).all(axis=1)
    return np.where(held, (weights * squares).sum(axis=1), np.inf).min(axis=0)


def best_budgets(blocks, targets, sites, most):
    """The least worst loss that 0 to `most` donors at the sites can leave in two blocks."""
    tables = [
        [
            np.array([losses(np.vstack([block, *new]), targets) for new in combinations(sites, n)])
            for n in range(most + 1)
        ]
        for block in blocks
    ]
    best = np.full(2 * most + 1, np.inf)
    for (i, one), (j, other) in product(*map(enumerate, tables)):
        best[i + j] = min(best[i + j], (one[:, None] + other).max(axis=2).min() / 2)
    return best[: most + 1]


@pytest.mark.parametrize("integers", [0, 60])
@pytest.mark.parametrize("d", [1, 2])
def test_no_plan_found_by_brute_force_beats_the_floor(monkeypatch, d, integers):
    monkeypatch.setattr(covering, "MOST_INTEGERS", integers)
    attained = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        frame = np.array(list(product([0.0, 1.0], repeat=d)))
        blocks = [np.vstack([frame, rng.random((3 * d * d, d))]) for _ in range(2)]
        targets = rng.random((4, d))
        sites = [*targets, *((a + b) / 2 for a, b in combinations(targets[:3], 2))]
        labels = np.repeat([0, 1], len(blocks[0]))
        design = fastdme.Design(np.vstack(blocks), labels, scale="none")
        for count, budget in enumerate(best_budgets(blocks, targets, sites, 3)):
            floor = plan(design, targets, max(budget, 0) + 1e-12).floor
            assert floor <= count
            attained += floor == count >= 2
    assert attained >= 3


@pytest.mark.parametrize("engine", ["mesh", "pivot"])
def test_targets_in_separate_gaps_need_a_donor_each_in_every_block(engine):
    design = fastdme.Design([0, 1, 2, 3, 4, 5] * 3, np.repeat([0, 1, 2], 6), engine=engine)
    assert plan(design, [0.5, 2.5, 4.5], until=1e-9).floor == 9
    assert plan(design, [0.4, 0.5, 0.6], until=1e-9).floor == 3


def test_a_flat_block_counts_as_one_sphere():
    design = fastdme.Design([[0, 0], [1, 1], [2, 2], [3, 3]])
    found = plan(design, [[0.5, 0.5], [2.5, 2.5]], until=1e-9)
    assert 1 <= found.floor <= len(found.points) == 2


@pytest.mark.parametrize("covariates", [["log_population", "female_share"], ["lat", "lon"]])
def test_the_villages_plans_are_within_half_again_of_their_floor(real_data, covariates):
    villages = pd.read_csv(real_data / "smartcards_villages.csv")
    targets, donors = (rows[covariates] for _, rows in villages.groupby("treated"))
    designs = [fastdme.Design(donors, 40, seed=seed) for seed in range(10)]
    plans = [plan(each, targets, each.worst_case(targets).upper / 2) for each in designs]
    assert 1 <= np.median([len(each.points) / each.floor for each in plans]) <= 1.5
