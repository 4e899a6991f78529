"""Groups of equal rows, and means over groups."""

import numpy as np

from fastdme._checks import Floats, Ints


def sorted_places(points: Floats) -> Ints:
    """Number the distinct rows of `points` from 0, in sorted order."""
    order = np.lexsort(points.T)
    ordered = points[order]
    places = np.zeros(len(points), dtype=np.int64)
    places[order[1:]] = (ordered[1:] != ordered[:-1]).any(axis=1).cumsum()
    return places


def equal_rows(points: Floats) -> Ints:
    """Number the distinct rows of `points` from 0, in order of first appearance."""
    if np.diff(np.sort(points[:, 0])).all():  # a continuous covariate spares the slower lexsort
        return np.arange(len(points), dtype=np.int64)
    places = sorted_places(points)
    return first_rows(places, places.max() + 1).argsort().argsort()[places]


def first_rows(membership: Ints, n_groups: int) -> Ints:
    """Return the first row of each group. No group may be empty."""
    first = np.full(n_groups, len(membership), dtype=np.int64)
    np.minimum.at(first, membership, np.arange(len(membership)))
    return first


def group_sums(values: Floats | None, membership: Ints, n_groups: int) -> Floats:
    """Return the sum of `values` in each group, or without any its size."""
    return np.bincount(membership, values, n_groups).astype(np.float64, copy=False)


def group_means(
    values: Floats, membership: Ints, n_groups: int, weights: Floats | None = None
) -> Floats:
    """Return the mean of `values` in each group, or NaN for a group without any weight."""
    sizes = np.bincount(membership, weights, minlength=n_groups)
    sums = np.bincount(membership, values if weights is None else values * weights, n_groups)
    return np.divide(sums, sizes, out=np.full(n_groups, np.nan), where=sizes > 0)


def centroids(
    points: Floats, membership: Ints, n_groups: int, weights: Floats | None = None
) -> Floats:
    """Return each group's mean point. Where all of a group's weights are 0, they count equally.

    Averaging offsets from one member keeps a coordinate that all members share exact, so that
    rounding cannot push a group on the hull outside it.
    """
    anchors = points[first_rows(membership, n_groups)]
    if n_groups == len(points):
        return anchors
    if weights is not None:
        weights = np.where(np.bincount(membership, weights)[membership] > 0, weights, 1.0)
    for anchor, column in zip(anchors.T, points.T, strict=True):
        anchor += group_means(column - anchor[membership], membership, n_groups, weights)
    return anchors


def lie_apart(points: Floats, owners: Ints, count: int) -> bool:
    """Tell whether cuts along the axes part all owners, as they do bands and cells."""
    low, high = np.full((2, count, points.shape[1]), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, owners, points)
    np.maximum.at(high, owners, points)
    part = np.zeros(count, int)
    while (parts := part.max() + 1) < count:
        for starts, stops in zip(low.T, high.T, strict=True):
            # Ranks, set apart for each part, let one running maximum serve all the parts.
            ranks = np.unique([starts, stops], return_inverse=True)[1].reshape(2, -1)
            first, last = ranks + part * 2 * count
            order = np.argsort(first)
            gaps = first[order][1:] > np.maximum.accumulate(last[order])[:-1]
            part[order] = np.append(0, gaps.cumsum())
        if part.max() + 1 == parts:
            return False
    return True
