import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdme
from fastdme._application.procedure import deal_blocks

ROLES = {"outcome": "outcome", "treatment": "treated", "covariates": ["x1", "x2"]}
SMALL = ROLES | {"blocks": 5, "cells": 3, "steps": 4, "replications": 6}


@pytest.fixture(scope="module")
def table():
    people = fastdme.simulate(400, 150).to_frame()
    return people.assign(x2=1000 + 300 * (people.x1 + people.x2))


@pytest.fixture(scope="module")
def done(table):
    return fastdme.run_application(table, **SMALL)


@given(st.lists(st.integers(0, 5), min_size=7, max_size=80), st.integers(1, 7))
def test_blocks_share_every_cell_evenly(cells, blocks):
    counts = np.zeros((6, blocks))
    np.add.at(counts, (cells, deal_blocks(np.array(cells), blocks, np.random.default_rng(0))), 1)
    assert np.ptp(counts, axis=1).max() <= 1
    assert np.ptp(counts.sum(axis=0)) <= 1


def test_the_effect_is_the_first_principal_component_at_the_outcomes_scale(table, done):
    result = done.estimate
    scaled = result.design.scaled(result.targets)
    scores = np.linalg.svd(scaled - scaled.mean(axis=0))[0][:, 0] * np.sqrt(len(scaled))
    size = table.outcome[table.treated == 0].std(ddof=0)
    effects = done.effect_at(result.targets)
    np.testing.assert_allclose(effects, size * scores * np.sign(scores @ effects), atol=1e-9)


def test_without_noise_the_error_is_the_bias_bound(table):
    done = fastdme.run_application(table, **SMALL, curvature=30, noise=0, at="targets")
    errors = done.estimate.effect - done.finite_sample.true_effect
    assert done.estimate.covered.sum() >= 5
    np.testing.assert_allclose(errors, done.estimate.bias_bound, atol=1e-9)


def test_each_plan_stops_at_half_the_starting_budget(done):
    for plan in done.plans:
        assert plan.budget[0] == pytest.approx(2 * done.goal)
        assert plan.budget[-1] <= done.goal < plan.budget[-2]
    assert done.study.paths["random"].shape == (6, 5)


def test_a_seed_fixes_the_result_which_pickles(table, done):
    again = pickle.loads(pickle.dumps(fastdme.run_application(table, **SMALL)))
    assert again.summary() == done.summary()
    assert again.to_frame().equals(done.to_frame())
    assert not fastdme.run_application(table, **SMALL, seed=1).to_frame().equals(done.to_frame())


def test_every_figure_is_saved(done, tmp_path, monkeypatch):
    monkeypatch.setattr("fastdme.plots._sets.DPI", 20)
    saved = done.save_figures(tmp_path / "figures")
    assert len(saved) == 8
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in saved.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": 200}, "no target lies among the donors of all 200 blocks"),
        ({"blocks": 401}, "at most the number of donors"),
        ({"noise": -1}, "noise must be"),
        ({"treatment": None}, "there are no targets"),
    ],
)
def test_what_cannot_run_says_why(table, options, message):
    with pytest.raises(ValueError, match=message):
        fastdme.run_application(table, **SMALL | options)
