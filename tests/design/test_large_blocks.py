"""The index and the atlas, on donors that are far from uniform, against Qhull and HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull, Delaunay

from fastdme import Design
from fastdme._design import costs
from fastdme.kernels._core.types import NO_ROOT
from tests.oracles import awkward_case, highs_loss, lattice, nnls_projection, rotation

SHAPES = "uniform", "clustered", "skewed", "correlated", "ring"


def shaped(rng, shape, n, d):
    if shape == "clustered":
        centres, widths = rng.random((12, d)), 10 ** rng.uniform(-3, -1, (12, 1))
        picks = rng.integers(0, 12, n)
        return centres[picks] + widths[picks] * rng.normal(size=(n, d))
    if shape == "skewed":
        return rng.lognormal(0, 1.5, (n, d)) / 100
    if shape == "correlated":
        return rng.normal(size=(n, 1)) + 0.02 * rng.normal(size=(n, d))
    if shape == "ring":
        points = rng.normal(size=(n, d))
        return points / np.linalg.norm(points, axis=1, keepdims=True) * rng.uniform(0.9, 1, (n, 1))
    return rng.random((n, d))


def around(rng, donors, count):
    """Targets among the donors, in the gaps between them, and outside their hull."""
    low, high = donors.min(axis=0), donors.max(axis=0)
    first, second = donors[rng.integers(0, len(donors), (2, count))]
    anywhere = rng.uniform(1.1 * low - 0.1 * high, 1.1 * high - 0.1 * low, first.shape)
    return np.vstack([first + 0.01 * (second - first), anywhere])


def qhull_loss(donors, targets):
    mesh, d = Delaunay(donors), donors.shape[1]
    planes = ConvexHull(donors).equations
    inside = (targets @ planes[:, :d].T + planes[:, d]).max(axis=1) < 1e-13
    found = np.full(len(targets), -1)
    found[inside] = mesh.find_simplex(targets[inside])
    affine = mesh.transform[found]
    weights = np.einsum("mij,mj->mi", affine[:, :d], targets - affine[:, d])
    weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
    squares = ((donors[mesh.simplices[found]] - targets[:, None]) ** 2).sum(axis=2)
    losses = np.where(inside, (weights * squares).sum(axis=1), np.nan)
    lost = inside & (found < 0)  # SciPy's walk can lose its way among slivers
    losses[lost] = [highs_loss(donors, target) for target in targets[lost]]
    return losses


def indexed(donors):
    design = Design(donors, scale="none")
    assert design._geometry.blocks.tree.roots[0] != NO_ROOT
    return design


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("d", "n", "count"), [(2, 900, 40), (2, 900, 4000), (3, 600, 5000)])
def test_losses_equal_qhulls_for_few_targets_and_for_many(rng, shape, d, n, count):
    donors = shaped(rng, shape, n, d)
    targets = around(rng, donors, count)
    match = indexed(donors).match(targets, donors)
    assert_allclose(match.loss, qhull_loss(donors, targets), rtol=1e-6, atol=1e-11)
    assert_allclose(match.prediction[match.covered], targets[match.covered], atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("d", "n"), [(2, 900), (5, 1700), (9, 4700)])
def test_projections_and_their_losses_are_optimal(rng, shape, d, n):
    donors = shaped(rng, shape, n, d)
    targets = around(rng, donors, 2)
    match = indexed(donors).match(targets, donors, outside="project")
    nearest = np.array([nnls_projection(donors, target) for target in targets])
    assert_allclose(match.prediction, nearest, atol=1e-7)
    assert_allclose(match.loss[:2], [highs_loss(donors, x) for x in nearest[:2]], atol=1e-7)


@pytest.mark.parametrize(("d", "side"), [(1, 300), (2, 30), (3, 8), (4, 6)])
@pytest.mark.parametrize("count", [30, 12_000])
def test_ties_on_a_grid_fall_as_in_the_mesh(rng, d, side, count):
    turn = rotation(rng, d)
    plain = rng.integers(-4, 4 * side, (count, d)) / 4
    plain[::2] += rng.random((count // 2, d)) / 4
    donors, targets = lattice(side, d) @ turn, plain @ turn
    design, meshed = indexed(donors), Design(donors, scale="none", engine="mesh")
    assert abs(design.weights(targets) - meshed.weights(targets)).max() < 1e-9
    inside = ((plain >= 0) & (plain <= side - 1)).all(axis=1)
    expected = np.where(inside, (plain % 1 * (1 - plain % 1)).sum(axis=1), np.nan)
    assert_allclose(design.match(targets).loss, expected, atol=1e-9)


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["uniform", "lattice", "dummies", "one-hot", "flat"]),
    st.sampled_from([(2, 12), (2, 400), (3, 30), (3, 500), (4, 20)]),
    st.booleans(),
)
def test_kept_simplices_give_the_weights_of_the_mesh(seed, kind, size, rotate):
    rng, (d, n) = np.random.default_rng(seed), size
    _, _, donors, special = awkward_case(rng, kind, n, d, rotate, 100.0)
    mixes = np.einsum(
        "mj,mjd->md", rng.dirichlet([0.4] * 3, 4000), donors[rng.integers(0, n, (4000, 3))]
    )
    targets = np.vstack([special, mixes, donors])
    pivot, mesh = (Design(donors, scale="none", engine=name) for name in ("pivot", "mesh"))
    assert abs(pivot.weights(targets) - mesh.weights(targets)).max() < 1e-7


def test_a_full_atlas_changes_no_answer(rng, monkeypatch):
    monkeypatch.setattr(costs, "ATLAS_BYTES", 5 * costs.simplex_bytes(2))
    donors, targets = rng.random((300, 2)), rng.random((3000, 2))
    assert_allclose(indexed(donors).match(targets).loss, qhull_loss(donors, targets), atol=1e-12)


def test_auto_never_waits_for_a_mesh_but_uses_one_that_is_built(rng):
    design, targets = Design(rng.random((2000, 2)), 40), rng.random((5000, 2))
    before = design.match(targets)
    assert design._geometry._mesh is None
    design.simplices(0)
    assert len(design._request(targets).ground.mesh.simplices)
    assert_array_equal(design.match(targets).n_blocks, before.n_blocks)
    assert_allclose(design.match(targets).loss, before.loss, atol=1e-12)
