"""The vector instructions against the Python bodies that define them."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastdme.kernels._runtime.simd import TILE, add_affine, below_plane


def eighths(rng, size):
    """Numbers whose sums and products are exact, with or without a fused multiply-add."""
    return rng.integers(-8, 9, size) / 8


@pytest.mark.parametrize("d", [1, 2, 3, 6])
def test_below_plane_equals_its_definition(rng, d):
    compiled = numba.njit(lambda *arguments: below_plane(*arguments))
    terms, points = eighths(rng, 100 + (d + 1) ** 2), eighths(rng, 100 + d * TILE)
    for first in range(100):
        arguments = terms, first, points, 99 - first, (0,) * d, 0.25
        assert compiled(*arguments) == below_plane(*arguments)


@pytest.mark.parametrize("d", [0, 2, 5])
def test_add_affine_equals_its_definition(rng, d):
    compiled = numba.njit(lambda *arguments: add_affine(*arguments))
    terms, points = eighths(rng, 2**TILE + d), eighths(rng, 3 + d * TILE)
    found, expected = np.zeros((2, 5 + TILE))
    for chosen in range(2**TILE):
        compiled(terms, chosen, points, 3, (0,) * d, found, chosen % 6, chosen)
        add_affine(terms, chosen, points, 3, (0,) * d, expected, chosen % 6, chosen)
    assert_array_equal(found, expected)
