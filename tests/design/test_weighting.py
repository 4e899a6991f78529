"""Pooled weights against the sums of single weights, and the weights of tied donors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastdme import Design
from fastdme._design import group_weights, match_groups, schedule

RULES = [{}, {"min_blocks": 2}, {"outside": "project"}]


def grouped(rng, targets, how):
    if how == "cells":
        return (targets // 2).clip(0, 2).astype(int) @ [3, 1]
    return rng.integers(0, 8, len(targets)) if how == "mixed" else rng.permutation(len(targets))


@pytest.mark.parametrize("engine", ["mesh", "pivot"])
@pytest.mark.parametrize("how", ["cells", "mixed", "alone"])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("tied", "room"), [(False, 2**22), (True, 2**22), (True, 1500)])
def test_a_groups_weights_are_the_mean_of_its_targets(
    rng, monkeypatch, engine, how, rule, tied, room
):
    monkeypatch.setattr(schedule, "BATCH_WEIGHTS", room)  # so that groups may span batches
    donors = rng.integers(0, 6, (60, 2)) if tied else rng.uniform(0, 5, (60, 2))
    design, targets = Design(donors, 3, engine=engine), rng.uniform(-1, 6, (900, 2))
    groups, shares = grouped(rng, targets, how), rng.uniform(0.5, 2, 900)
    single = design.weights(targets, **rule).toarray()
    sums = np.zeros((groups.max() + 1, 60))
    np.add.at(sums, groups, shares[:, None] * single)
    masses = sums.sum(axis=1, keepdims=True)
    expected = sums / np.where(masses > 0, masses, np.nan)

    match, squares = match_groups(design, targets, groups, np.eye(60), shares=shares, **rule)
    assert_allclose(np.nan_to_num(match.prediction), single, atol=1e-12)
    assert_allclose(squares, (expected**2).sum(axis=1), rtol=1e-11)
    found = np.full_like(expected, np.nan)
    for numbers, rows in group_weights(design, targets, groups, shares=shares, **rule):
        found[numbers] = rows.toarray()
    assert_allclose(found, expected, atol=1e-12)


def test_equal_donors_share_their_weight_across_dealt_blocks():
    for outcomes in [0, 12, 0, 0], [12, 0, 0, 0]:
        design = Design([0, 0, 1, 3], 2)
        assert design.match([0.5], outcomes).prediction[0] == pytest.approx(4)
        assert_allclose(design.weights([0.5]).toarray()[0, :2], 1 / 3)


def test_equal_donors_in_labelled_blocks_keep_their_own_weight():
    design = Design([0, 0, 1, 3], blocks=[0, 1, 0, 1])
    assert_allclose(design.weights([0.5]).toarray()[0], [1 / 4, 5 / 12, 1 / 4, 1 / 12])
