import pytest
from numpy.testing import assert_array_equal

from fastdme.kernels._core.box import widen


@pytest.mark.parametrize("d", [1, 2, 3, 8, 11])
@pytest.mark.parametrize("count", [1, 7, 8, 515, 1100])
def test_the_extent_is_numpys(rng, count, d):
    points = rng.normal(size=(count, d))
    low, high = points[0].copy(), points[0].copy()
    widen(points, low, high)
    assert_array_equal([low, high], [points.min(axis=0), points.max(axis=0)])
