"""The stable kernels, called from a user's own compiled code."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastdme import Design, kernels
from tests.oracles import highs_mean_loss


@numba.njit
def losses_three_ways(packed, target, out):
    point, solver = np.empty(len(target)), kernels.new_solver(packed.blocks)
    kernels.to_box(packed.box, target, point)
    simplex = kernels.locate(packed.mesh, point, packed.mesh.starts[0])
    if simplex >= 0 and kernels.weights(packed.mesh, simplex, point, solver.solution) == kernels.OK:
        out[0] = kernels.loss(packed.mesh, point, solver.solution)
    if kernels.solve(packed.blocks, 0, point, solver) == kernels.OK:
        out[1] = kernels.loss(packed.blocks, point, solver.solution)
    editor = kernels.new_editor(packed.mesh, 1, 50)
    if kernels.insert(editor, point, 0).status == kernels.OK:
        simplex = kernels.locate(editor.mesh, point, kernels.living(editor, 0))
        kernels.weights(editor.mesh, simplex, point, solver.solution)
        out[2] = kernels.loss(editor.mesh, point, solver.solution)


@numba.njit(parallel=True)
def radii(clouds):
    found = np.empty(len(clouds))
    for i in numba.prange(len(clouds)):
        found[i] = kernels.smallest_ball(clouds[i]).radius
    return found


def test_users_can_locate_weigh_solve_and_insert_in_their_own_kernels(rng):
    design, targets = Design(rng.random((20, 2)) * [3, 50]), rng.random((20, 2)) * [3, 50]
    found, packed = np.full((20, 3), np.nan), design.packed()
    for target, out in zip(targets, found, strict=True):
        losses_three_ways(packed, target, out)
    expected = np.array([highs_mean_loss(design, target) for target in targets])
    assert 0 < np.isnan(expected).sum() < 20
    assert_allclose(found, expected[:, None] * [1, 1, 0], atol=1e-12)


def test_users_can_find_balls_under_prange(rng):
    pairs = rng.random((50, 2, 4))
    assert_allclose(radii(pairs), np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) / 2)


def test_packed_arrays_name_their_donors_and_are_copies():
    design = Design([[0, 0], [4, 0], [0, 4], [4, 0]])
    box, blocks, mesh, rows, bounds = design.packed()
    points = np.repeat(box.center + blocks.points * box.unit, np.diff(bounds), axis=0)
    assert_allclose(points, design.donors[rows])
    mesh.points[:] = 0
    assert_allclose(design.match([[2, 0]]).loss, 0.25)


def test_a_wrapper_gets_back_to_scaled_units_and_to_its_own(rng):
    design = Design(rng.random((50, 2)) * [1, 100])
    packed, point = design.packed(), np.empty(2)
    corners = (packed.mesh.points * kernels.stretch(packed.mesh))[packed.mesh.simplices]
    largest = max(kernels.smallest_ball(simplex).radius for simplex in corners)
    assert largest**2 == pytest.approx(design.waldron()[0])
    kernels.from_box(packed.box, packed.mesh.points[7], point)
    assert point == pytest.approx(design.donors[packed.rows[7]])
