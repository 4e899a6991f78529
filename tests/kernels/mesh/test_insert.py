"""Insertion keeps a mesh valid, and equal to one built afresh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from fastdme import Design, kernels
from tests.oracles import cloud, lattice, rotation


def alive(editor):
    return np.flatnonzero(editor.successors[: editor.used[1]] == -1)


def volumes(points, simplices):
    return np.abs(np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]))


def assert_valid(editor):
    mesh, rows = editor.mesh, alive(editor)
    for simplex in rows:
        for face, neighbor in enumerate(mesh.neighbors[simplex]):
            if neighbor != kernels.OUTSIDE:
                back = mesh.neighbors[neighbor].tolist().index(simplex)
                assert editor.successors[neighbor] == -1
                shared = set(mesh.simplices[simplex]) - {mesh.simplices[simplex, face]}
                assert shared == set(mesh.simplices[neighbor]) - {mesh.simplices[neighbor, back]}
    points, simplices = mesh.points[: editor.used[0]] * mesh.metric.stretch, mesh.simplices[rows]
    assert len(np.unique(simplices)) == len(points)
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    centres = np.linalg.solve(2 * edges, (edges**2).sum(axis=2, keepdims=True))
    offsets = points - points[simplices[:, :1]]
    powers = (offsets**2).sum(axis=2) - 2 * (offsets @ centres)[:, :, 0]
    assert powers.min() > -1e-7 * (1 + np.abs(centres).max()), "a circumsphere is not empty"


@settings(max_examples=100)
@given(
    st.integers(0, 2**32),
    st.integers(1, 5),
    st.sampled_from(["uniform", "grid", "lattice", "dummies"]),
    st.booleans(),
    st.sampled_from([0, 100, 1e4]),
)
def test_any_insertions_leave_the_mesh_that_a_fresh_design_has(seed, d, kind, rotate, offset):
    rng = np.random.default_rng(seed)
    donors = lattice(3 if d < 4 else 2, d) if kind == "grid" else cloud(rng, kind, 14, d)
    donors = np.vstack([donors, np.eye(d + 1, d)])  # so that the block is never flat
    turn = rotation(rng, d) if rotate else np.eye(d)
    design = Design(donors @ turn + offset, scale="none", engine="mesh")
    box, _, original, _, _ = design.packed()
    editor = kernels.new_editor(original, 12, 0)
    for _ in range(12):
        # The middle of any face of a simplex: a vertex, an edge, a part of the hull, the whole.
        corners = editor.mesh.simplices[rng.choice(alive(editor))]
        point = editor.mesh.points[rng.choice(corners, rng.integers(1, d + 2), False)].mean(axis=0)
        before = set(alive(editor))
        while (done := kernels.insert(editor, point, 0)).status == kernels.FULL:
            editor = kernels.enlarge(editor, 12, len(editor.successors))
        assert done.status in (kernels.OK, kernels.ON_VERTEX)
        removed, added = set(editor.removed[slice(*done.removed)]), set(range(*done.added))
        assert set(alive(editor)) == (before - removed) | added
    assert_valid(editor)
    mesh, rows = editor.mesh, alive(editor)
    total = volumes(mesh.points, mesh.simplices[rows]).sum()
    assert total == pytest.approx(volumes(original.points, original.simplices).sum(), rel=1e-9)

    points = box.center + mesh.points[: editor.used[0]] * box.unit
    fresh = Design(points, scale="none", engine="pivot")
    solution = kernels.new_solution(d)
    for mix in rng.dirichlet(np.full(len(points), 0.3), 5):
        point = mix @ mesh.points[: len(points)]
        assert kernels.weights(mesh, kernels.locate(mesh, point, rows[0]), point, solution) == 0
        found = np.bincount(solution.vertices, solution.weights, len(points))
        assert_allclose(found, fresh.weights([mix @ points]).toarray()[0], atol=1e-7)
        expected = fresh.match([mix @ points]).loss[0]
        assert kernels.loss(mesh, point, solution) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("d", "side"), [(2, 12), (3, 5), (4, 3), (5, 2)])
def test_a_grids_first_mesh_is_valid_and_fills_its_hull(rng, d, side):
    mesh = Design(lattice(side, d) @ rotation(rng, d) + 100).packed().mesh
    assert_valid(kernels.new_editor(mesh, 0, 0))
    total = volumes(mesh.points, mesh.simplices).sum() / np.prod(np.arange(1, d + 1))
    assert total == pytest.approx(ConvexHull(mesh.points, qhull_options="QJ").volume, rel=1e-6)


def test_a_refused_point_leaves_the_mesh_as_it_was(rng):
    mesh = Design(rng.random((20, 2))).packed().mesh
    editor = kernels.new_editor(mesh, 5, 2)
    refusals = [
        (mesh.points[3], kernels.ON_VERTEX),
        (np.array([9.0, 9.0]), kernels.OUTSIDE),
        (mesh.points.mean(axis=0), kernels.FULL),
    ]
    for point, status in refusals:
        assert kernels.insert(editor, point, 0).status == status
        assert_array_equal(alive(editor), np.arange(len(mesh.simplices)))
        assert_array_equal(editor.mesh.neighbors[: len(mesh.simplices)], mesh.neighbors)


def test_undo_restores_the_mesh_also_after_it_was_enlarged(rng):
    mesh = Design(rng.random((40, 3)), 2).packed().mesh
    editor, stages = kernels.new_editor(mesh, 3, 500), []
    for point in rng.dirichlet(np.ones(20), 6) @ mesh.points[:20]:
        stages.append((alive(editor), editor.mesh.neighbors[alive(editor)]))
        editor = kernels.enlarge(editor, 1, 500)
        assert kernels.insert(editor, point, 0).status == kernels.OK
    for count, undone, stage in [(1, 1, 5), (3, 3, 2), (0, 0, 2), (9, 2, 0)]:
        assert kernels.undo(editor, count) == undone
        assert_array_equal(alive(editor), stages[stage][0])
        assert_array_equal(editor.mesh.neighbors[alive(editor)], stages[stage][1])
