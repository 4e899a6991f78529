"""All that a group's radius takes from the covariates. No outcome enters here."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from fastdme._checks import Floats, Ints, as_choice, as_labels
from fastdme._design import Design, match_groups
from fastdme._frozen import Frozen
from fastdme._inference.bounds import Bounds
from fastdme._inference.groups import centroids, equal_rows, group_means
from fastdme._inference.own_weights import check_weights, own_loss
from fastdme._inference.radius import Bools, Terms, radius_terms

# Weights that are held at once while streaming: about 50 MB.
CHUNK_WEIGHTS = 1 << 22


class Matches(NamedTuple):
    """One entry for each site, except `squares`, which has one for each group."""

    covered: Bools
    n_blocks: Ints
    loss: Floats
    distance: Floats
    prediction: Any
    squares: Floats


@dataclass(frozen=True, eq=False)
class Matcher(Frozen):
    """How the groups get their donor weights.

    A site is a point that is matched: every target, or one centroid for each group.
    """

    design: Design
    sites: Floats
    site_group: Ints
    n_groups: int
    min_blocks: int | None
    outside: str
    threads: int | None
    own_weights: csr_array | None

    @property
    def _options(self) -> dict[str, Any]:
        return {"min_blocks": self.min_blocks, "outside": self.outside, "threads": self.threads}

    def match(self, outcomes: Floats | None) -> Matches:
        """Match every site."""
        if self.own_weights is None:
            found, squares = match_groups(
                self.design, self.sites, self.site_group, outcomes, **self._options
            )
            return Matches(
                found.covered, found.n_blocks, found.loss, found.distance, found.prediction, squares
            )
        covered = np.diff(self.own_weights.indptr) > 0
        squares = np.full(self.n_groups, np.nan)
        for groups, weights in self.group_weights(covered):
            squares[groups] = weights.power(2).sum(axis=1)
        return Matches(
            covered=covered,
            n_blocks=np.zeros(len(covered), dtype=np.int64),
            loss=own_loss(self.own_weights, self.design, self.sites),
            distance=np.zeros(len(covered)),
            prediction=None if outcomes is None else self.own_weights @ outcomes,
            squares=squares,
        )

    def group_weights(self, chosen: Bools) -> Iterator[tuple[Ints, csr_array]]:
        """Yield batches of groups in order, each group with the mean weights of its `chosen`
        sites, which must be covered. A group without any is skipped."""
        sites = np.flatnonzero(chosen)
        sites = sites[np.argsort(self.site_group[sites], kind="stable")]
        owners = self.site_group[sites]
        sizes = np.bincount(owners)
        step = max(CHUNK_WEIGHTS // (self.design.n_blocks * (self.design.n_covariates + 1)), 1)
        unfinished = None
        for start in range(0, len(sites), step):
            chunk, stop = owners[start : start + step], start + step
            groups, rows = np.unique(chunk, return_inverse=True)
            averaging = csr_array((1 / sizes[chunk], (rows, np.arange(len(chunk)))))
            weights = averaging @ self._site_weights(sites[start:stop])
            if unfinished is not None:
                weights = csr_array(vstack([weights[:1] + unfinished, weights[1:]], format="csr"))
            unfinished = None
            if stop < len(sites) and owners[stop] == groups[-1]:
                groups, weights, unfinished = groups[:-1], weights[:-1], weights[-1:]
            if len(groups):
                yield groups, weights

    def _site_weights(self, sites: Ints) -> csr_array:
        if self.own_weights is not None:
            return self.own_weights[sites]
        return self.design.weights(self.sites[sites], **self._options)


@dataclass(frozen=True, eq=False)
class Geometry(Frozen):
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
    outcomes: Floats | None = None,
    *,
    groups: Any = None,
    at: str = "targets",
    weights: Any = None,
    min_blocks: int | None = None,
    outside: str = "skip",
    threads: int | None = None,
) -> tuple[Geometry, Any]:
    """Group and match checked `targets`. Return the geometry, and each group's prediction from
    the donors' `outcomes` if there are any, which the same pass gives for free."""
    _check_options(groups, at, weights, min_blocks, outside)
    labels, membership = _group(targets, groups)
    count = len(labels)
    centroid = centroids(targets, membership, count)
    if at == "centroids" or (groups is None and weights is None):
        sites, site_group, site_of = centroid, np.arange(count), membership
    else:
        sites, site_group, site_of = targets, membership, np.arange(len(targets))
    own = None if weights is None else check_weights(weights, design, targets)
    matcher = Matcher(design, sites, site_group, count, min_blocks, outside, threads, own)
    found = matcher.match(outcomes)

    def site_mean(values: Floats) -> Floats:
        return group_means(values[found.covered], site_group[found.covered], count)

    covered = found.covered[site_of]
    scatter = (((targets - sites[site_of]) / design.spread) ** 2).sum(axis=1)
    geometry = Geometry(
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
    return geometry, None if outcomes is None else site_mean(found.prediction)


def _group(targets: Floats, groups: Any) -> tuple[NDArray[Any], Ints]:
    if groups is not None:
        return as_labels(groups, "groups", len(targets))
    membership = equal_rows(targets)
    return np.arange(membership.max(initial=-1) + 1), membership


def _check_options(groups: Any, at: str, weights: Any, min_blocks: Any, outside: str) -> None:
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
