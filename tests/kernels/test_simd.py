"""The vector instructions against the Python bodies that define them."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastdme.kernels._simd import add_lanes, face_lanes, faces_under, lowest_bit


@pytest.mark.parametrize("d", [1, 2, 3, 6])
def test_faces_under(rng, d):
    compiled = numba.njit(lambda *arguments: faces_under(*arguments))
    planes, points = rng.normal(0.5, 1, (200, d + 1, face_lanes(d))), rng.random(200 * d)
    planes[:, :, d + 1 :] = 1
    for row in range(200):
        arguments = planes.ravel(), row * planes[0].size, points, (199 - row) * d, (0,) * d, 0.3
        assert compiled(*arguments) == faces_under(*arguments)


def test_add_lanes(rng):
    found, table = rng.random((2, 24))
    expected = found.copy()
    numba.njit(lambda *arguments: add_lanes(*arguments))(found, 3, table, 16)
    add_lanes(expected, 3, table, 16)
    assert_array_equal(found, expected)


def test_lowest_bit():
    compiled = numba.njit(lambda bits: lowest_bit(bits))
    for place in range(64):
        bits = np.int64(-1 << place)
        assert compiled(bits) == lowest_bit(bits) == place
