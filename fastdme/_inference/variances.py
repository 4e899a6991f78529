"""The noise as the outcomes show it: from neighbours or, with shared shocks, from a plane."""

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._inference.groups import first_rows, group_means, sorted_places
from fastdme._inference.sampling import indicator

# More neighbours steady the variance, but let more of the mean's slope into it.
NEIGHBOURS = 3
# A cluster that the plane passes through has residuals of rounding size, not to be blown up.
MOST_LEVERAGE = 0.99


def neighbour_variances(
    points: Floats, outcomes: Floats, strata: Ints | None = None, threads: int = 1
) -> Floats:
    """Estimate each unit's noise variance from its gap to the units nearest to it.

    Those are all others at the same point or, if there are none, the units at the nearest few
    points. Each squared gap is scaled to be unbiased where mean and variance are locally constant.
    """
    from scipy.spatial import KDTree

    if strata is not None:  # set so far apart that another stratum is the last resort
        points = np.column_stack([points, strata * (np.ptp(points, axis=0).sum() + 1)])
    place = sorted_places(points)  # so that the rows' order breaks no tie between neighbours
    sizes = np.bincount(place)
    means = group_means(outcomes, place, len(sizes))
    variances = (outcomes - means[place]) ** 2 * (sizes / np.maximum(sizes - 1, 1))[place]
    if (sizes == 1).any():
        rows = first_rows(place, len(sizes))
        tree = KDTree(points[rows], balanced_tree=False)
        alone = rows[tree.indices[sizes[tree.indices] == 1]]  # the tree's order suits the cache
        used = min(NEIGHBOURS, len(sizes) - 1)
        nearest = tree.query(points[alone], k=list(range(2, used + 2)), workers=threads)[1]
        gaps = outcomes[alone] - means[nearest].mean(axis=1)
        variances[alone] = gaps**2 / (1 + (1 / sizes[nearest]).sum(axis=1) / used**2)
    return variances


def linear_residuals(
    points: Floats, outcomes: Floats, levels: Ints | None = None
) -> tuple[Floats, Floats]:
    """Return the residuals of a plane with an intercept for each of the `levels`, and an
    orthonormal basis of the covariates without those intercepts."""
    levels = np.zeros(len(points), np.int64) if levels is None else levels
    columns = np.column_stack([points, outcomes])
    columns -= columns[0]  # which keeps a constant column exactly constant
    size = np.linalg.norm(columns[:, :-1], axis=0)
    for column in columns.T:
        column -= group_means(column, levels, levels.max() + 1)[levels]
    basis, lengths, _ = np.linalg.svd(columns[:, :-1] / np.where(size, size, 1), False)
    basis = basis[:, lengths > 1e-9]
    return columns[:, -1] - basis @ (basis.T @ columns[:, -1]), basis


def cluster_residuals(
    points: Floats, outcomes: Floats, clusters: Ints, strata: Ints | None = None
) -> Floats:
    """Return residuals that keep each cluster's shock, at the size that it had before the fit.

    They are NaN if the units form one cluster, whose shock cannot be told from the mean.
    """
    clusters = np.unique(clusters, return_inverse=True)[1]
    sizes = np.bincount(clusters)
    if len(sizes) < 2:
        return np.full(len(points), np.nan)
    levels = _levels(clusters, strata)
    residuals, basis = linear_residuals(points, outcomes, levels)
    members = indicator(clusters, len(sizes)).T
    shared = members @ indicator(levels, levels.max() + 1)
    absorbed = np.square(members @ basis).sum(axis=1) + shared.power(2) @ (1 / np.bincount(levels))
    return residuals / np.sqrt(1 - np.minimum(absorbed / sizes, MOST_LEVERAGE))[clusters]


def _levels(clusters: Ints, strata: Ints | None) -> Ints:
    """Give each stratum an intercept, unless that would absorb the shock of some stratum's only
    cluster. Such strata share one, with the smallest other stratum if they are a single cluster."""
    if strata is None:
        return np.zeros(len(clusters), np.int64)
    strata = np.unique(strata, return_inverse=True)[1]
    counts = np.bincount(np.unique(np.column_stack([strata, clusters]), axis=0)[:, 0])
    merged = counts[strata] == 1
    if merged.any() and np.ptp(clusters[merged]) == 0:
        merged |= strata == np.where(counts > 1, counts, np.inf).argmin()
    return np.unique(np.where(merged, -1, strata), return_inverse=True)[1]
