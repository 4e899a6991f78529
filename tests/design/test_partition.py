import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fastdme._design.partition import partition_donors
from tests.oracles import KINDS, cloud, lattice


def slow_labels(points, count, seed):
    """The balanced partition as the first release made it, with NumPy's sorts."""
    order, bounds = np.lexsort(points.T), np.array([0, len(points)])
    while (sizes := np.diff(bounds)).max() > count:
        part, current = np.repeat(np.arange(len(sizes)), sizes), points[order]
        means = np.add.reduceat(current, bounds[:-1]) / sizes[:, None]
        axes = np.add.reduceat((current - means[part]) ** 2, bounds[:-1]).argmax(axis=1)
        order = order[np.lexsort((current[np.arange(len(part)), axes[part]], part))]
        bounds = np.union1d(bounds, bounds[:-1] + -(-sizes // count) // 2 * count)
    seats = np.tile(np.arange(count), (-(-len(order) // count), 1))
    labels = np.empty(len(order), int)
    labels[order] = np.random.default_rng(seed).permuted(seats, axis=1).ravel()[: len(order)]
    return labels


@settings(max_examples=100)
@given(
    st.integers(0, 2**32),
    st.sampled_from([*KINDS, "grid"]),
    st.integers(2, 5000),
    st.integers(1, 6),
    st.integers(2, 60),
)
def test_a_seed_keeps_its_labels(seed, kind, n, d, count):
    rng = np.random.default_rng(seed)
    points = lattice(int(n ** (1 / d)) + 1, d) / 7 if kind == "grid" else cloud(rng, kind, n, d) / 3
    count = min(count, len(points))
    found = partition_donors(points, count, "balanced", seed)
    assert_array_equal(found, slow_labels(points, count, seed))
