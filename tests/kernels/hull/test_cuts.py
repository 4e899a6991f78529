"""The nearest point that planes allow, against SciPy's bounded least squares."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from fastdme.kernels._core.span import new_span
from fastdme.kernels._hull.cuts import PLANES, add_cut, nearest_allowed, new_cuts


@numba.njit
def nearest(cuts, outside, touching, goal, out):
    for j in range(len(outside)):
        add_cut(cuts, outside[j], touching[j])
    nearest_allowed(cuts, goal, new_span(len(goal)), out)


@pytest.mark.parametrize("d", [1, 2, 3, 10])
@pytest.mark.parametrize("spread", [1, 0.01])
def test_the_nearest_allowed_point_is_the_least_distance_programmes(rng, d, spread):
    for _ in range(20):
        normals = 1 + spread * rng.normal(size=(PLANES, d))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        stretch, goal, found = rng.uniform(0.2, 5, d), 10 + rng.normal(size=d), np.empty(d)
        nearest(new_cuts(stretch), 2 * normals / stretch, normals / stretch, goal / stretch, found)
        system, wanted = np.vstack([-normals.T, normals @ goal - 1]), np.eye(d + 1)[d]
        rest = lsq_linear(system, wanted, (0, np.inf), "bvls", 1e-15).fun
        assert_allclose(found * stretch, goal - rest[:d] / rest[d], atol=1e-7)
