"""Inputs that break geometry code, on both engines."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

import fastdme
from fastdme import kernels
from tests.oracles import cloud, lattice, rotation

TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])


@pytest.fixture(params=["mesh", "pivot"])
def design(request):
    return partial(fastdme.Design, scale="none", engine=request.param)


def test_thin_cloud_matches_itself(design, rng):
    donors, outcomes = rng.random((30, 2)) * [1, 1e-6] @ TURN, rng.normal(size=30)
    match = design(donors).match(donors, outcomes)
    assert_array_equal(match.loss, 0)
    assert_array_equal(match.prediction, outcomes)


@pytest.mark.parametrize("offset", [0, 5e6])
def test_hull_edges_are_covered_and_points_just_outside_are_not(design, rng, offset):
    donors = rng.random((20, 2))
    hull = ConvexHull(donors)
    donors += offset
    middles = donors[hull.simplices].mean(axis=1)
    weights = design(donors).weights(middles)
    assert_array_equal(weights.indices.reshape(-1, 2), np.sort(hull.simplices))
    assert_allclose(weights.data, 0.5, atol=1e-7 if offset else 1e-12)
    assert not design(donors).match(middles + 1e-6 * hull.equations[:, :2]).covered.any()


def test_map_coordinates_change_nothing(design, rng):
    donors, targets, offset = rng.random((200, 2)) * 10, rng.random((300, 2)) * 10, [5e5, 5e6]
    moved = design(donors + offset)
    expected = design(donors).weights(targets).toarray()
    assert_allclose(moved.weights(targets + offset).toarray(), expected, atol=1e-7)
    assert_array_equal(moved.weights(donors + offset).toarray(), np.eye(200))


def test_unit_scale_undoes_unequal_axes(design, rng):
    donors, targets = rng.random((50, 2)), rng.random((80, 2))
    expected = design(donors, scale="unit").match(targets, donors[:, 0] ** 2)
    found = design(donors * [1e12, 1], scale="unit").match(targets * [1e12, 1], donors[:, 0] ** 2)
    assert_allclose(found.loss, expected.loss, atol=1e-12)
    assert_allclose(found.prediction, expected.prediction, atol=1e-12)


def test_a_short_axis_is_not_taken_for_flat(design, rng):
    donors = rng.random((50, 2)) * [1e12, 1]
    match = design(donors).match([[5e11, 0.5], [5e11, 1.01]], donors[:, 1])
    assert_allclose(match.prediction, [0.5, np.nan])


@pytest.mark.parametrize(("stretch", "expected"), [(1, 1), (4, 0)])
def test_units_decide_the_match(design, stretch, expected):
    donors = np.array([[-2, 0], [2, 0], [0, 1], [0, -1]]) * [1, stretch]
    assert design(donors).match([[0, 0]], [0, 0, 1, 1]).prediction[0] == expected


@pytest.mark.parametrize("twin", [0.3, 0.1 + 0.2])
def test_repeated_donors_share_their_weight(design, twin):
    pooled = design([[0.3, 0], [twin, 0], [1, 0], [0, 1]])
    assert pooled.match([[0.3, 0]], [10, 20, 0, 0]).prediction[0] == 15
    assert_array_equal(pooled.weights([[0.3, 0]]).toarray(), [[0.5, 0.5, 0, 0]])


def test_grid_ties_fall_one_way_for_any_engine_and_row_order(design, rng):
    grid, order = lattice(4, 3), rng.permutation(64)
    targets = np.vstack([[1.5, 1.5, 1.5], lattice(7, 3) / 2, rng.random((100, 3)) * 3])
    expected = fastdme.Design(grid, scale="none", engine="pivot").weights(targets).toarray()
    shuffled = design(grid[order])
    assert shuffled.match(targets).loss[0] == pytest.approx(0.75, abs=1e-14)
    assert_allclose(shuffled.weights(targets).toarray(), expected[:, order], atol=1e-13)


def test_a_large_grid_gets_a_mesh_with_the_closed_form_loss(rng):
    grid = fastdme.Design(lattice(300, 2), scale="none", engine="mesh")
    targets = rng.random((100_000, 2)) * 299
    assert len(grid.simplices(0)) == 2 * 299**2
    within = targets % 1
    assert_allclose(grid.match(targets).loss, (within * (1 - within)).sum(axis=1), atol=1e-9)


def test_single_precision_grid_reproduces_a_linear_outcome(design, rng):
    donors = (lattice(10, 2) * 0.1 @ TURN).astype(np.float32)
    targets = np.vstack([donors, rng.uniform(0.01, 0.89, (200, 2)) @ TURN])
    match = design(donors).match(targets, donors.astype(float) @ [2, -3])
    assert_allclose(match.prediction, targets @ [2, -3], atol=1e-12)


def test_flat_block_matches_its_own_hull(design):
    line = design([[0, 0], [1, 2], [2, 4], [3, 6], [4, 8]])
    weights = line.weights([[1.5, 3], [1.5, 3.1], [5, 10]]).toarray()
    assert_allclose(weights, [[0, 0.5, 0.5, 0, 0], [0] * 5, [0] * 5], atol=1e-15)


def test_constant_column_changes_nothing_but_must_agree(design, rng):
    donors, targets = rng.random((20, 2)), rng.random((50, 2))
    wide = design(np.column_stack([donors, np.full(20, 7)]), scale="unit")
    expected = design(donors, scale="unit").match(targets).loss
    assert_allclose(wide.match(np.column_stack([targets, np.full(50, 7)])).loss, expected)
    assert not wide.match(np.column_stack([targets, np.full(50, 8)])).covered.any()


def test_tiny_blocks_cover_a_point_and_a_segment(design):
    assert_array_equal(design([[1, 2, 3]]).match([[1, 2, 3], [1, 2, 3.001]]).loss, [0, np.nan])
    segment = design([[0, 0, 0], [2, 2, 2]])
    assert_allclose(segment.match([[1, 1, 1], [1, 1, 1.001], [3, 3, 3]]).loss, [3, np.nan, np.nan])


def test_one_covariate(design):
    line = design([-3, -1, 1, 3])
    assert_array_equal(line.weights([0]).toarray(), [[0, 0.5, 0.5, 0]])
    assert line.match([0]).loss[0] == pytest.approx(1, abs=1e-15)


def _read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "disguise",
    [
        _read_only,
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=0)[::2],
        lambda array: array.astype(np.int16),
        lambda array: array.astype(">f8"),
        np.ndarray.tolist,
        pd.DataFrame,
    ],
)
def test_awkward_arrays_act_as_plain_ones(design, rng, disguise):
    donors, targets, outcomes = rng.integers(0, 99, (3, 30, 2)).astype(float)
    expected = design(donors).match(targets, outcomes)
    found = design(disguise(donors.copy())).match(disguise(targets), disguise(outcomes))
    assert_array_equal(found.prediction, expected.prediction)


def test_changing_the_input_later_changes_nothing(design):
    donors = np.array([[0.0], [2.0]])
    line = design(donors)
    donors[1] = 100
    assert line.match([1]).loss[0] == pytest.approx(1)


def test_no_targets_give_empty_results(design, rng):
    plane, none = design(rng.random((9, 2))), np.empty((0, 2))
    assert plane.match(none, np.ones((9, 3))).prediction.shape == (0, 3)
    assert plane.weights(none).shape == (0, 9)
    assert plane.distances(none).shape == (0, 1)


@pytest.mark.parametrize("d", [2, 3])
def test_the_plane_of_a_short_hull_face_hides_no_donor(d):
    """Rounding leaves these sides straight only to the tolerance, and tilts their short faces."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        donors = cloud(rng, "dummies", 600, d) @ rotation(rng, d) + 1e4
        design = fastdme.Design(donors, scale="none", engine="mesh")
        assert design.match(np.tile(donors, (20, 1))).covered.all()  # enough for the sweep
        assert design.weights(donors).sum(axis=1) == pytest.approx(1)
        packed = design.packed()
        starts = rng.integers(len(packed.mesh.simplices), size=len(packed.mesh.points))
        for point, start in zip(packed.mesh.points, starts, strict=True):
            assert kernels.locate(packed.mesh, point, start) >= 0
