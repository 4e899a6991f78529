"""Splits donors into blocks, by their covariates alone."""

import numpy as np

from fastdme._checks import Floats, Ints

PARTITIONS = ("balanced", "random")


def partition_donors(scaled: Floats, count: int, method: str, seed: int) -> Ints:
    """Return a block for each donor. Sizes differ by one at most, and row order plays no part."""
    if count > len(scaled):
        raise ValueError(
            f"blocks is {count}, but there are only {len(scaled)} donors; use fewer blocks"
        )
    labels = np.zeros(len(scaled), np.int64)
    if count == 1:
        return labels
    rng = np.random.default_rng(seed)
    order = np.lexsort(scaled.T)
    if method == "random":
        labels[order] = rng.permutation(len(order)) % count
        return labels
    order = order[_strata_order(scaled[order], count)]
    strata = -(-len(order) // count)
    dealt = rng.permuted(np.tile(np.arange(count), (strata, 1)), axis=1)
    labels[order] = dealt.ravel()[: len(order)]
    return labels


def _strata_order(points: Floats, size: int) -> Ints:
    """Order points so that each run of `size` is a compact stratum, from which every block gets
    one donor. Each part is halved along its widest axis, all parts of a level at once."""
    order = np.arange(len(points))
    bounds = np.array([0, len(points)])
    while (sizes := np.diff(bounds)).max() > size:
        part = np.repeat(np.arange(len(sizes)), sizes)
        current = points[order]
        means = np.add.reduceat(current, bounds[:-1]) / sizes[:, None]
        axes = np.add.reduceat((current - means[part]) ** 2, bounds[:-1]).argmax(axis=1)
        order = order[np.lexsort((current[np.arange(len(part)), axes[part]], part))]
        bounds = np.union1d(bounds, bounds[:-1] + -(-sizes // size) // 2 * size)
    return order
