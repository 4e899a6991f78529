import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastdme.kernels._core.curve import SLAB, curve_order
from tests.oracles import lattice


@pytest.mark.parametrize(("d", "side"), [(1, 64), (2, 32), (3, 8), (4, 4)])
def test_the_curve_goes_through_a_grid_in_unit_steps(rng, d, side):
    grid = rng.permutation(lattice(side, d)) + 0.5
    order = curve_order(grid, np.zeros(d), np.full(d, float(side)), 2)
    assert_array_equal(np.abs(np.diff(grid[order], axis=0)).sum(axis=1), 1)


@pytest.mark.parametrize(("count", "d"), [(0, 2), (2 * SLAB + 7, 2), (300, 40)])
def test_every_point_comes_once_also_outside_the_box(rng, count, d):
    order = curve_order(rng.normal(size=(count, d)), np.zeros(d), np.arange(d, dtype=float), 2)
    assert_array_equal(np.sort(order), np.arange(count))
