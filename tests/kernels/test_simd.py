"""The vector instructions against the Python bodies that define them."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastdme.kernels._simd import add_lanes, faces_under, lowest_bit


@pytest.mark.parametrize("d", [1, 2, 3, 6])
def test_faces_under(rng, d):
    compiled = numba.njit(lambda *arguments: faces_under(*arguments))
    planes, points = rng.normal(0.5, 1, (200, d + 1, d + 1)), rng.random((200, d))
    for row in range(200):
        arguments = planes, row, points, 199 - row, (0,) * d, 0.3
        assert compiled(*arguments) == faces_under(*arguments)


def test_add_lanes(rng):
    found, table = rng.random((2, 3, 16))
    expected = found.copy()
    numba.njit(lambda *arguments: add_lanes(*arguments))(found, 1, table, 2, 8)
    add_lanes(expected, 1, table, 2, 8)
    assert_array_equal(found, expected)


def test_lowest_bit():
    compiled = numba.njit(lambda bits: lowest_bit(bits))
    for place in range(64):
        bits = np.int64(-1 << place)
        assert compiled(bits) == lowest_bit(bits) == place
