"""All that a group's radius takes from the covariates. No outcome enters here."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fastdme._checks import Floats, Ints, as_choice, as_labels
from fastdme._design import Design
from fastdme._frozen import Frozen
from fastdme._inference.bounds import Bounds
from fastdme._inference.groups import centroids, equal_rows, group_means
from fastdme._inference.matcher import Matcher, MatchOptions
from fastdme._inference.own_weights import check_weights
from fastdme._inference.radius import Bools, Terms, radius_terms


@dataclass(frozen=True, eq=False)
class MatchedGroups(Frozen):
    """Groups of targets and their matches. Means are over a group's covered targets."""

    matcher: Matcher
    site_covered: Bools
    # One entry for each target.
    targets: Floats
    membership: Ints
    target_covered: Bools
    n_hulls: Ints  # blocks whose hull holds the target's site
    # One entry for each group.
    labels: NDArray[Any]
    centroid: Floats
    size: Ints
    loss: Floats
    distance: Floats
    squares: Floats
    scatter: Floats  # mean squared distance from the targets to the site that stands for them

    def terms(self, bounds: Bounds) -> Terms:
        """Return the parts of each group's radius."""
        return radius_terms(
            bounds, loss=self.loss, distance=self.distance, squares=self.squares, size=self.size
        )

    def mean(self, values: Floats) -> Floats:
        """Average one value for each target over each group's covered targets."""
        covered = self.target_covered
        return group_means(values[covered], self.membership[covered], len(self.labels))

    def group_weights(self) -> Iterator[tuple[Ints, csr_array]]:
        """Yield batches of the covered groups, with a row of donor weights for each."""
        return self.matcher.group_weights(self.site_covered)


def measure(
    design: Design,
    targets: Floats,
    options: MatchOptions,
    outcomes: Floats | None = None,
    *,
    groups: Any = None,
    at: str = "targets",
    weights: Any = None,
) -> tuple[MatchedGroups, Any]:
    """Group and match checked `targets`. Return the groups, and each one's prediction from
    the donors' `outcomes` if there are any, which the same pass gives for free."""
    _check_options(groups, at, weights, options)
    labels, membership = _group(targets, groups)
    count = len(labels)
    centroid = centroids(targets, membership, count)
    if at == "centroids" or (groups is None and weights is None):
        sites, site_group, site_of = centroid, np.arange(count), membership
    else:
        sites, site_group, site_of = targets, membership, np.arange(len(targets))
    own = None if weights is None else check_weights(weights, design, targets)
    matcher = Matcher(design, sites, site_group, count, options, own)
    found = matcher.match(outcomes)

    def site_mean(values: Floats) -> Floats:
        return group_means(values[found.covered], site_group[found.covered], count)

    covered = found.covered[site_of]
    scatter = (((targets - sites[site_of]) / design.spread) ** 2).sum(axis=1)
    matched = MatchedGroups(
        matcher=matcher,
        site_covered=found.covered,
        targets=targets,
        membership=membership,
        target_covered=covered,
        n_hulls=found.n_blocks[site_of],
        labels=labels,
        centroid=centroid,
        size=np.bincount(membership[covered], minlength=count),
        loss=site_mean(found.loss),
        distance=site_mean(found.distance),
        squares=found.squares,
        scatter=group_means(scatter[covered], membership[covered], count),
    )
    return matched, None if outcomes is None else site_mean(found.prediction)


def _group(targets: Floats, groups: Any) -> tuple[NDArray[Any], Ints]:
    if groups is not None:
        return as_labels(groups, "groups", len(targets))
    membership = equal_rows(targets)
    return np.arange(membership.max(initial=-1) + 1), membership


def _check_options(groups: Any, at: str, weights: Any, options: MatchOptions) -> None:
    min_blocks, outside = options.min_blocks, options.outside
    as_choice(at, "at", ["targets", "centroids"])
    as_choice(outside, "outside", ["skip", "project"])
    if weights is not None and (at != "targets" or min_blocks is not None or outside != "skip"):
        raise ValueError(
            "weights replaces the matching, so at, min_blocks and outside cannot be set with it"
        )
    if groups is not None and np.ndim(groups) == 0:
        raise ValueError(
            f"groups must hold one label for each target, not {groups!r}; for quantile cells, "
            "pass fastdme.quantile_cells(targets, 5)"
        )
