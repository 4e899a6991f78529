"""Splits donors into blocks, by their covariates alone."""

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme.kernels._core.ranks import sort_by_rank
from fastdme.kernels._core.types import Indices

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
    columns, order = np.ascontiguousarray(scaled.T), np.arange(len(scaled))
    ranks = np.array([_ranks(column) for column in columns])
    for axis in range(len(ranks)):
        sort_by_rank(ranks, np.array([axis]), np.array([0, len(order)]), order)
    if method == "random":
        labels[order] = rng.permutation(len(order)) % count
        return labels
    _halve_into_strata(columns, ranks, count, order)
    strata = -(-len(order) // count)
    dealt = rng.permuted(np.tile(np.arange(count), (strata, 1)), axis=1)
    labels[order] = dealt.ravel()[: len(order)]
    return labels


def _ranks(values: Floats) -> Indices:
    """Return each value's position among the distinct ones."""
    order, ranks = values.argsort(), np.zeros(len(values), np.int32)
    rising = values[order]
    ranks[order[1:]] = (rising[1:] != rising[:-1]).cumsum(dtype=np.int32)
    return ranks


def _halve_into_strata(columns: Floats, ranks: Indices, size: int, order: Ints) -> None:
    """Reorder points so that each run of `size` is a compact stratum, from which every block gets
    one donor. Each part is halved along its widest axis, all parts of a level at once."""
    bounds = np.array([0, len(order)])
    while (sizes := np.diff(bounds)).max() > size:
        # On a grid, rounding picks among equally wide axes. So a seed's labels rest on these sums.
        current = columns.take(order, axis=1)
        current -= (np.add.reduceat(current, bounds[:-1], axis=1) / sizes).repeat(sizes, axis=1)
        current *= current
        axes = np.add.reduceat(current, bounds[:-1], axis=1).argmax(axis=0)
        sort_by_rank(ranks, axes, bounds, order)
        bounds = np.union1d(bounds, bounds[:-1] + -(-sizes // size) // 2 * size)
