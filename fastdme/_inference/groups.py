"""Ways to put targets into groups, and means over groups."""

import math
from typing import Any

import numpy as np

from fastdme._checks import Floats, Ints, as_count, as_points, column_names


def quantile_cells(points: Any, bins: Any = 5, *, reference: Any = None) -> Ints:
    """Cut each covariate at its quantiles, and number the cells of the resulting grid.

    Equal values always share a bin, the one that holds their middle rank. A dummy's two values
    therefore never do, however rare one of them is.

    Parameters
    ----------
    points : array_like or data frame, shape (M, d) or (M,)
        The points to label, usually the targets.
    bins : int or sequence of d ints
        Bins for each covariate. With 1, a covariate is not cut.
    reference : array_like or data frame, shape (R, d), optional
        The points whose quantiles make the cuts, if not `points` themselves.

    Returns
    -------
    ndarray of int, shape (M,)
        Cell numbers from 0. The last covariate's bin varies fastest.

    Examples
    --------
    >>> quantile_cells([[1, 40], [2, 10], [3, 30], [4, 20]], 2).tolist()
    [1, 0, 3, 2]
    """
    values = as_points(points, "points")
    counts = _bin_counts(bins, values.shape[1])
    sample = values if reference is None else _reference(reference, points, values.shape[1])
    cells = np.zeros(len(values), dtype=np.int64)
    for column, count in enumerate(counts):
        ordered = np.sort(sample[:, column])
        distinct, position = np.unique(values[:, column], return_inverse=True)
        twice_rank = ordered.searchsorted(distinct) + ordered.searchsorted(distinct, "right")
        share = twice_rank * float(count) / (2 * max(len(ordered), 1))
        cells = cells * count + np.minimum(share.astype(np.int64), count - 1)[position]
    return cells


def _bin_counts(bins: Any, width: int) -> list[int]:
    counts = [as_count(count, "bins") for count in (bins if np.ndim(bins) else [bins] * width)]
    if len(counts) != width:
        raise ValueError(f"bins must be one count, or one for each of the {width} covariates")
    if math.prod(counts) > np.iinfo(np.int64).max:
        raise ValueError(
            f"bins makes too many cells to number on {width} covariates; cut only a few of them, "
            "and give the others 1 bin"
        )
    return counts


def _reference(reference: Any, points: Any, width: int) -> Floats:
    sample = as_points(reference, "reference", width)
    if not len(sample):
        raise ValueError("reference has no rows; give the points whose quantiles make the cuts")
    wanted, found = column_names(points), column_names(reference)
    if not wanted or not found or wanted == found:
        return sample
    if sorted(wanted) != sorted(found):
        raise ValueError(f"reference must have the columns {list(wanted)}, not {list(found)}")
    return sample[:, [found.index(name) for name in wanted]]


def equal_rows(points: Floats) -> Ints:
    """Number the distinct rows of `points` from 0, in order of first appearance."""
    if np.diff(np.sort(points[:, 0])).all():  # a continuous covariate spares the slower lexsort
        return np.arange(len(points), dtype=np.int64)
    order = np.lexsort(points.T)
    ordered = points[order]
    starts = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    first = order[starts]  # lexsort is stable, so a run starts with its earliest row
    membership = np.empty(len(points), dtype=np.int64)
    membership[order] = first.argsort().argsort()[starts.cumsum() - 1]
    return membership


def first_rows(membership: Ints, n_groups: int) -> Ints:
    """Return the first row of each group. No group may be empty."""
    first = np.full(n_groups, len(membership), dtype=np.int64)
    np.minimum.at(first, membership, np.arange(len(membership)))
    return first


def group_means(values: Floats, membership: Ints, n_groups: int) -> Floats:
    """Return the mean of `values` in each group, or NaN for a group without any."""
    sizes = np.bincount(membership, minlength=n_groups)
    sums = np.bincount(membership, values, minlength=n_groups)
    return np.divide(sums, sizes, out=np.full(n_groups, np.nan), where=sizes > 0)


def centroids(points: Floats, membership: Ints, n_groups: int) -> Floats:
    """Return each group's mean point.

    Averaging offsets from one member keeps a coordinate that all members share exact, so that
    rounding cannot push a group on the hull outside it.
    """
    anchors = points[first_rows(membership, n_groups)]
    for anchor, column in zip(anchors.T, points.T, strict=True):
        anchor += group_means(column - anchor[membership], membership, n_groups)
    return anchors
