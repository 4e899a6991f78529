import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastdme.kernels._core.curve import CROWD, bucket_order, curve_keys, curve_order
from tests.oracles import lattice


@pytest.mark.parametrize(("d", "bits"), [(1, 6), (2, 5), (3, 3), (4, 2)])
def test_the_curve_goes_through_a_grid_in_unit_steps(rng, d, bits):
    grid = rng.permutation(lattice(2**bits, d))
    keys = curve_keys(grid, np.zeros(d), np.full(d, 2.0**bits - 1), d * bits)
    assert_array_equal(np.abs(np.diff(grid[keys.argsort()], axis=0)).sum(axis=1), 1)


@pytest.mark.parametrize(("count", "d"), [(0, 2), (CROWD + 7, 2), (300, 40)])
def test_every_point_comes_once_on_any_threads(rng, count, d):
    points, stretch = rng.normal(size=(count, d)).round(1), np.arange(1.0, d + 1)
    order = curve_order(points, stretch, 2)
    assert_array_equal(np.sort(order), np.arange(count))
    assert_array_equal(curve_order(points, stretch, 1), order)


def test_a_tight_cluster_is_put_in_order_too(rng):
    points = np.vstack([[1e9, 1e9], rng.random((4096, 2))])
    order = curve_order(points, np.ones(2), 1)
    steps = np.linalg.norm(np.diff(points[order[order > 0]], axis=0), axis=1)
    assert steps.mean() < 2 / 64  # the spacing is 1 / 64, and a random order's step is 0.5


def test_dealing_is_a_stable_sort(rng):
    keys = rng.integers(0, 9, 500)
    order, bounds = bucket_order(keys, 10)
    assert_array_equal(order, np.argsort(keys, kind="stable"))
    assert_array_equal(np.diff(bounds), np.bincount(keys, minlength=10))
