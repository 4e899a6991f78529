"""All that a group's radius takes from the covariates. No outcome enters here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fastdme._checks import Floats, Ints, as_choice, as_labels
from fastdme._design import Design
from fastdme._design.strata import target_strata
from fastdme._frozen import Frozen
from fastdme._inference.bounds import Bounds
from fastdme._inference.groups import centroids, equal_rows, first_rows, group_means, group_sums
from fastdme._inference.matcher import Matcher, MatchOptions
from fastdme._inference.own_weights import check_weights
from fastdme._inference.radius import Bools, Exposure, Terms, radius_terms
from fastdme._inference.sampling import Clusters, Contrasts, Sampling, indicator, row_squares


class Grouping(NamedTuple):
    """The arguments of `estimate` that say which targets belong together, and where they match."""

    groups: Any = None
    at: str = "targets"
    exact: Any = None


@dataclass(frozen=True, eq=False)
class MatchedGroups(Frozen):
    """Groups of targets and their matches. Means are over a group's covered targets."""

    matcher: Matcher
    sampling: Sampling
    site_covered: Bools
    # One entry for each target.
    targets: Floats
    membership: Ints
    site_of: Ints
    stratum: Ints | None  # a number for each exact label, whether or not a donor has it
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

    @cached_property
    def target_mass(self) -> Floats:
        """How much each target counts: its survey weight, or 1, if it is covered."""
        weights = self.sampling.survey_weights
        return np.where(self.target_covered, 1.0 if weights is None else weights, 0.0)

    @cached_property
    def mass(self) -> Floats:
        """How much each group counts."""
        return group_sums(self.target_mass, self.membership, len(self.labels))

    @cached_property
    def target_weights(self) -> csr_array:
        """The (G, M) weights of the targets in their groups' means."""
        shares = self.target_mass / np.where(self.mass, self.mass, 1)[self.membership]
        matrix = csr_array(indicator(self.membership, len(self.labels), shares).T)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def exposure(self) -> Exposure:
        """What each group's radius is made of. With clusters this costs a pass over the weights."""
        if self.sampling.clusters is not None:
            parts = np.full((3, len(self.labels)), np.nan)
            for batch in self.contrasts():
                parts[:, batch.groups] = concentration(batch, self.sampling.clusters)
            return Exposure(self.loss, self.distance, *parts)
        size = np.where(self.size, self.size, np.nan)
        if self.sampling.survey_weights is not None:
            size = 1 / np.where(self.size, row_squares(self.target_weights), np.nan)
        return Exposure(self.loss, self.distance, self.squares, size, np.zeros(len(size)))

    @cached_property
    def pooled(self) -> Contrasts:
        """All covered targets as one group. There must be some."""
        matcher = self.matcher
        mass = group_sums(self.target_mass, self.site_of, len(matcher.sites))
        as_one = replace(matcher, site_group=0 * matcher.site_group, n_groups=1, site_mass=mass)
        ((groups, donors),) = as_one.group_weights(self.site_covered)
        return Contrasts(groups, donors, csr_array(self.target_mass[None] / self.mass.sum()))

    def level(self, bounds: Bounds) -> float:
        """Return the error rate of each group's certificate."""
        return bounds.level(int(np.count_nonzero(self.size)))

    def terms(self, bounds: Bounds) -> Terms:
        """Return the parts of each group's radius, before any bets."""
        return radius_terms(bounds, self.exposure, self.level(bounds))

    def mean(self, values: Floats) -> Floats:
        """Average one value for each target over each group's covered targets."""
        return _covered_means(
            values,
            self.membership,
            len(self.labels),
            self.target_covered,
            self.sampling.survey_weights,
        )

    def contrasts(self) -> Iterator[Contrasts]:
        """Yield batches of the covered groups, in any order, with their weights."""
        for groups, donors in self.matcher.group_weights(self.site_covered):
            yield Contrasts(groups, donors, self.target_weights[groups])


def concentration(batch: Contrasts, clusters: Clusters | None) -> tuple[Floats, Floats, Floats]:
    """Return the last three fields of an `Exposure`."""
    donors, targets = batch.by_cluster(clusters)
    overlap = np.zeros(len(batch.groups)) if clusters is None else (donors * targets).sum(axis=1)
    return row_squares(donors), 1 / row_squares(targets), overlap


def measure(
    design: Design,
    targets: Floats,
    grouping: Grouping,
    options: MatchOptions,
    sampling: Sampling,
    outcomes: Floats | None = None,
    weights: Any = None,
) -> tuple[MatchedGroups, Any]:
    """Group and match checked `targets`. Return the groups, and each one's prediction from
    the donors' `outcomes` if there are any, which the same pass gives for free."""
    check_options(grouping, weights, options)
    homes = target_strata(design, grouping.exact, len(targets))
    stratum = None if homes is None else as_labels(grouping.exact, "exact", len(targets))[1]
    labels, membership = group_targets(targets, grouping.groups, stratum)
    count, survey = len(labels), sampling.survey_weights
    centroid = centroids(targets, membership, count, survey)
    own = None if weights is None else check_weights(weights, design, targets, homes)
    matcher = Matcher(design, targets, membership, count, options, own, survey, homes)
    site_of, scatter = np.arange(len(targets)), np.zeros(len(targets))
    if grouping.at == "centroids" or (grouping.groups is None and own is None):
        matcher, site_of = _at_centroids(matcher, centroid)
        if grouping.groups is not None:
            scatter = (((targets - matcher.sites[site_of]) / design.spread) ** 2).sum(axis=1)
    found = matcher.match(outcomes)

    def site_mean(values: Floats) -> Floats:
        return _covered_means(values, matcher.site_group, count, found.covered, matcher.site_mass)

    covered = found.covered[site_of] if survey is None else found.covered[site_of] & (survey > 0)
    matched = MatchedGroups(
        matcher=replace(matcher, site_hulls=found.n_blocks),
        sampling=sampling,
        site_covered=found.covered,
        targets=targets,
        membership=membership,
        site_of=site_of,
        stratum=stratum,
        target_covered=covered,
        n_hulls=found.n_blocks[site_of],
        labels=labels,
        centroid=centroid,
        size=np.bincount(membership[covered], minlength=count),
        loss=site_mean(found.loss),
        distance=site_mean(found.distance),
        squares=found.squares,
        scatter=_covered_means(scatter, membership, count, covered, survey),
    )
    return matched, None if outcomes is None else site_mean(found.prediction)


def _covered_means(
    values: Floats, groups: Ints, count: int, covered: Bools, mass: Floats | None
) -> Floats:
    weights = None if mass is None else mass[covered]
    return group_means(values[covered], groups[covered], count, weights)


def _at_centroids(each: Matcher, centroid: Floats) -> tuple[Matcher, Ints]:
    """Return the matcher that has one site for each group and stratum, and each target's site."""
    groups, strata, mass = each.site_group, each.site_stratum, each.site_mass
    if strata is None:
        total = None if mass is None else group_sums(mass, groups, each.n_groups)
        sites = np.arange(each.n_groups)
        return replace(each, sites=centroid, site_group=sites, site_mass=total), groups
    site_of = equal_rows(np.column_stack([groups, strata]))
    first = first_rows(site_of, site_of.max(initial=-1) + 1)
    alone = mass is None and len(first) == each.n_groups
    return replace(
        each,
        sites=centroids(each.sites, site_of, len(first), mass),
        site_group=groups[first],
        site_mass=None if alone else group_sums(mass, site_of, len(first)),
        site_stratum=strata[first],
    ), site_of


def group_targets(targets: Floats, groups: Any, stratum: Ints | None) -> tuple[NDArray[Any], Ints]:
    """Return the groups' labels, and each target's position among them."""
    if groups is not None:
        return as_labels(groups, "groups", len(targets))
    membership = equal_rows(targets if stratum is None else np.column_stack([targets, stratum]))
    return np.arange(membership.max(initial=-1) + 1), membership


def check_options(grouping: Grouping, weights: Any, options: MatchOptions) -> None:
    """Refuse options of `estimate` that are malformed, or that do not go together."""
    (groups, at, _), (min_blocks, outside, _) = grouping, options
    as_choice(at, "at", ["targets", "centroids"])
    as_choice(outside, "outside", ["skip", "project"])
    if weights is not None and (at != "targets" or min_blocks is not None or outside != "skip"):
        raise ValueError(
            "weights replaces the matching, so at, min_blocks and outside cannot be set with it"
        )
    if groups is not None and np.ndim(groups) == 0:
        raise ValueError(
            f"groups must hold one label for each target, not {groups!r}; for quantile cells, "
            "give cells=5 or pass fastdme.quantile_cells(targets, 5)"
        )
