"""Matches against HiGHS, SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import LinearNDInterpolator

from fastdme import Design
from fastdme._design import schedule
from tests.oracles import awkward_cases, highs_loss, highs_mean_loss, nnls_projection

ENGINES = ["mesh", "pivot"]


@settings(max_examples=150)
@given(awkward_cases(st.integers(1, 12)))
def test_both_engines_give_the_same_feasible_and_optimal_weights(case):
    plain_donors, plain_targets, donors, targets = case
    optimum = np.array([highs_loss(plain_donors, target) for target in plain_targets])
    covered = np.isfinite(optimum)
    pivot = Design(donors, scale="none", engine="pivot")
    mesh = Design(donors[::-1], scale="none", engine="mesh")
    weights = pivot.weights(targets).toarray()
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), covered, atol=1e-12)
    assert_allclose((weights @ plain_donors)[covered], plain_targets[covered], atol=1e-9)
    assert_allclose(mesh.weights(targets).toarray()[:, ::-1], weights, atol=1e-9)
    assert len(mesh.simplices(0)), "the mesh engine must not have handed the block over"
    for design in (pivot, mesh):
        assert_allclose(design.match(targets).loss, optimum, rtol=0, atol=1e-9)


@given(awkward_cases(st.integers(1, 12)))
def test_a_projected_target_is_matched_at_the_hulls_nearest_point(case):
    plain_donors, plain_targets, donors, targets = case
    design = Design(donors, scale="none")
    nearest = np.array([nnls_projection(plain_donors, target) for target in plain_targets])
    match = design.match(targets, plain_donors, outside="project")
    assert match.covered.all()
    assert_allclose(match.prediction, nearest, atol=1e-8)
    assert_allclose(match.distance, np.linalg.norm(nearest - plain_targets, axis=1), atol=1e-8)
    assert_allclose(match.loss, [highs_loss(plain_donors, point) for point in nearest], atol=1e-7)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize("count", [3, 40])
def test_few_targets_in_small_blocks_are_held_up_to_the_very_bounds(rng, d, count):
    blocks, inside = rng.integers(0, 4, (6, 4 * d + 3, d)).astype(float), rng.random((count, d))
    edges = rng.integers(0, 7, (count, d)) / 2  # many lie on a bounding plane, or at a corner
    targets = np.vstack([3 * inside, edges, edges + 1e-4 * (inside - 0.5)])
    design = Design(blocks.reshape(-1, d), np.arange(6).repeat(4 * d + 3), scale="none")
    held = np.isfinite([[highs_loss(block, target) for target in targets] for block in blocks])
    assert_array_equal(design.match(targets, min_blocks=1).n_blocks, held.sum(axis=0))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("d", "columns"), [(2, 1), (2, 3), (2, 20), (3, 2)])
def test_blocks_of_any_size_average_scipys_interpolants(rng, engine, d, columns):
    labels = np.repeat(np.arange(4), [8, 15, 40, 200])
    donors, outcomes = rng.random((263, d)), rng.normal(size=(263, columns))
    targets = rng.random((3000, d))
    parts = [LinearNDInterpolator(donors[labels == k], outcomes[labels == k]) for k in range(4)]
    expected = np.ma.masked_invalid([part(targets) for part in parts])
    counts = expected.count(axis=0)[:, 0]
    design = Design(donors, labels, scale="none", engine=engine)
    match = design.match(targets, outcomes, min_blocks=3)
    assert_array_equal(match.n_blocks, counts)
    assert_array_equal(match.covered, counts >= 3)
    assert_allclose(match.prediction[counts >= 3], expected.mean(axis=0)[counts >= 3], atol=1e-10)
    assert np.isnan(match.prediction[counts < 3]).all()
    weighted = design.weights(targets, min_blocks=3) @ outcomes
    assert_allclose(weighted, np.nan_to_num(match.prediction), atol=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("outside", ["skip", "project"])
@pytest.mark.parametrize("blocks", [1, 7, 30])
def test_no_bit_depends_on_the_threads(rng, engine, outside, blocks, monkeypatch):
    monkeypatch.setattr(schedule, "BATCH_WEIGHTS", 5000)
    donors, outcomes = rng.integers(0, 30, (600, 2)), rng.normal(size=600)
    targets = np.vstack([rng.random((2500, 2)) * 30, donors])

    def run(threads):
        design = Design(donors, blocks, engine=engine)
        match = design.match(targets, outcomes, outside=outside, threads=threads)
        weights = design.weights(targets, outside=outside, threads=threads)
        return match.loss, match.prediction, match.distance, weights.data, weights.indices

    for one, two in zip(run(1), run(2), strict=True):
        assert_array_equal(one, two)


@pytest.mark.parametrize(("n", "d"), [(600, 100), (100_000, 3)])
def test_the_pivot_engine_serves_wide_and_long_blocks(rng, n, d):
    donors = rng.random((n, d))
    target = donors[: n // 2].mean(axis=0)
    near = donors[np.argsort(((donors - target) ** 2).sum(axis=1))[:2000]]
    match = Design(donors, scale="none", engine="pivot").match([target], donors)
    assert match.loss[0] == pytest.approx(highs_loss(near, target), abs=1e-9)
    assert_allclose(match.prediction[0], target, atol=1e-11)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("digits", range(9, 16))
def test_shares_rounded_near_the_tolerance_still_match_themselves(rng, engine, digits):
    donors = rng.dirichlet(np.ones(3), 60).round(digits)
    mixes = rng.dirichlet(np.full(60, 0.1), 100) @ donors
    match = Design(donors, scale="none", engine=engine).match(np.vstack([donors, mixes]), donors)
    assert_array_equal(match.loss[:60], 0)
    assert_allclose(match.prediction[60:], mixes, atol=1e-10)


@pytest.mark.parametrize(
    ("file", "covariates"),
    [
        ("smartcards_villages.csv", ["log_population", "female_share"]),
        ("smartcards_villages.csv", ["lat", "lon"]),
        ("balsakhi_pupils.csv", ["pre_math", "pre_verbal"]),
    ],
)
def test_real_losses_equal_highs(real_data, file, covariates):
    table = pd.read_csv(real_data / file)
    donors, targets = (table.loc[table.treated == arm, covariates].to_numpy() for arm in (1, 0))
    mesh, pivot = (Design(donors, 40, engine=engine) for engine in ENGINES)
    assert (
        abs(mesh.weights(targets, min_blocks=1) - pivot.weights(targets, min_blocks=1)).max() < 1e-9
    )
    sample = slice(None, None, len(targets) // 25)
    expected = [highs_mean_loss(mesh, target) for target in targets[sample]]
    assert np.isfinite(expected).sum() > 5
    assert_allclose(mesh.match(targets).loss[sample], expected, rtol=0, atol=1e-9)


def test_every_lalonde_man_is_matched_at_the_optimum_or_projected(real_data):
    table = pd.read_csv(real_data / "lalonde.csv")
    covariates = ["age", "educ", "black", "hisp", "marr", "nodegree", "re74", "re75"]
    design = Design(table.loc[~table["sample"].str.startswith("Dehejia"), covariates])
    men = table.loc[table.treat == 1, covariates]
    donors, targets = design.scaled(design.donors), design.scaled(men)
    assert (len(donors), len(targets)) == (15_992, 185)
    match = design.match(men, donors, outside="project")
    assert 0 < match.n_blocks.sum() < 185
    for row, target in enumerate(targets):
        nearest = nnls_projection(donors, target)
        assert_allclose(match.prediction[row], nearest, atol=1e-9)
        assert match.n_blocks[row] == (np.linalg.norm(nearest - target) < 1e-9)
        # A mixture can give a dummy the value 0 or 1 only from donors that have that value.
        fixed = [axis for axis in range(2, 6) if abs(nearest[axis] - 0.5) > 0.5 - 1e-12]
        alike = (donors[:, fixed] == nearest[fixed].round()).all(axis=1)
        assert match.loss[row] == pytest.approx(highs_loss(donors[alike], nearest), abs=1e-9)
