"""The one door to the donors' weights, whether Delaunay's or the user's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from fastdme._checks import Floats, Ints
from fastdme._design import Design, group_weights, match_groups
from fastdme._design.strata import StratifiedDesign, own_min_blocks, rows_by
from fastdme._frozen import Frozen
from fastdme._inference.groups import equal_rows, group_sums
from fastdme._inference.own_weights import own_loss
from fastdme._inference.radius import Bools
from fastdme._inference.sampling import indicator, row_squares

# Weights that are held at once while streaming: about 50 MB.
CHUNK_WEIGHTS = 1 << 22


class MatchOptions(NamedTuple):
    """The options of `Design.match`, which travel together."""

    min_blocks: int | None = None
    outside: str = "skip"
    threads: int | None = None


class Matches(NamedTuple):
    """One entry for each site, except `squares`, which has one for each group."""

    covered: Bools
    n_blocks: Ints
    loss: Floats
    distance: Floats
    prediction: Any
    squares: Floats


class Stratum(NamedTuple):
    """Donors that serve the same sites: their design, their rows, and how to match in it."""

    design: Design
    donors: Ints
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Matcher(Frozen):
    """How the groups get their donor weights.

    A site is a point that is matched: every target, or a group's centroid in each stratum.
    """

    design: Design
    sites: Floats
    site_group: Ints
    n_groups: int
    options: MatchOptions
    own_weights: csr_array | None = None
    #: How much each site counts within its group, unless all count the same.
    site_mass: Floats | None = None
    site_stratum: Ints | None = None
    #: The blocks whose hull holds each site, once a match has counted them.
    site_hulls: Ints | None = None

    @cached_property
    def strata(self) -> list[Stratum]:
        design, options = self.design, self.options._asdict()
        if not isinstance(design, StratifiedDesign):
            return [Stratum(design, np.arange(len(design.donors)), options)]
        least = self.options.min_blocks
        if least is not None and least > (most := max(part.n_blocks for part in design.parts)):
            raise ValueError(f"min_blocks is {least}, but no stratum has more than {most} blocks")
        return [
            Stratum(part, rows, options | {"min_blocks": own_min_blocks(part, least)})
            for part, rows in zip(
                design.parts, rows_by(design.stratum, len(design.parts)), strict=True
            )
        ]

    @cached_property
    def _mass(self) -> Floats:
        return np.ones(len(self.sites)) if self.site_mass is None else self.site_mass

    def _by_stratum(self, sites: Ints) -> Iterator[tuple[Stratum, Ints, Ints, Ints]]:
        """Yield each stratum that has any of the `sites`, with those, with their groups, and with
        each one's position among these groups."""
        assert self.site_stratum is not None
        parts = rows_by(self.site_stratum[sites], len(self.strata))
        for stratum, rows in zip(self.strata, parts, strict=True):
            if len(rows):
                groups, local = np.unique(self.site_group[sites[rows]], return_inverse=True)
                yield stratum, sites[rows], groups, local

    def match(self, outcomes: Floats | None) -> Matches:
        """Match every site. One that does not count is not covered."""
        if self.own_weights is not None:
            return self._match_own(self.own_weights, outcomes)
        if self.site_stratum is not None:
            return self._match_strata(outcomes)
        return self._match_in(self.strata[0], slice(None), self.site_group, outcomes)

    def _match_in(
        self, stratum: Stratum, sites: Ints | slice, groups: Ints, outcomes: Floats | None
    ) -> Matches:
        mass = self._mass[sites]
        found, squares = match_groups(
            stratum.design, self.sites[sites], groups, outcomes, shares=mass, **stratum.options
        )
        covered = found.covered & (mass > 0)
        return Matches(
            covered, found.n_blocks, found.loss, found.distance, found.prediction, squares
        )

    def _match_own(self, weights: csr_array, outcomes: Floats | None) -> Matches:
        covered, count = (np.diff(weights.indptr) > 0) & (self._mass > 0), len(self.sites)
        squares = np.full(self.n_groups, np.nan)
        for groups, rows in self.group_weights(covered):
            squares[groups] = row_squares(rows)
        loss = own_loss(weights, self.design, self.sites)
        prediction = None if outcomes is None else weights @ outcomes
        return Matches(covered, np.zeros(count, int), loss, np.zeros(count), prediction, squares)

    def _match_strata(self, outcomes: Floats | None) -> Matches:
        """Strata share no donor, so a group's squares add up over them."""
        count, (mass, squares) = len(self.sites), np.zeros((2, self.n_groups))
        columns = np.zeros(count, bool), np.zeros(count, int), *np.full((3, count), np.nan)
        for stratum, sites, groups, local in self._by_stratum(np.arange(count)):
            known = None if outcomes is None else outcomes[stratum.donors]
            found = self._match_in(stratum, sites, local, known)
            for column, values in zip(columns, found, strict=False):
                column[sites] = np.nan if values is None else values
            members = np.bincount(local, found.covered * self._mass[sites])
            mass[groups] += members
            squares[groups] += np.nan_to_num(found.squares) * members**2
        return Matches._make([*columns, squares / np.where(mass > 0, mass, np.nan) ** 2])

    def group_weights(self, chosen: Bools) -> Iterator[tuple[Ints, csr_array]]:
        """Yield batches of groups, in any order, each group with the mean weights of its `chosen`
        sites, which must be covered. A group without any is skipped."""
        sites = np.flatnonzero(chosen)
        if self.own_weights is None and self.site_stratum is None:
            # The design bounds its own batches, but counts a set of tied donors as one.
            for batch in self._batches(sites) if self._copies > 2 else [sites]:
                yield from self._weights_in(self.strata[0], batch, self.site_group[batch])
            return
        totals = group_sums(self._mass[sites], self.site_group[sites], self.n_groups)
        for batch in self._batches(sites):
            groups, rows = np.unique(self.site_group[batch], return_inverse=True)
            if self.own_weights is None:
                yield groups, self._over_strata(batch, groups, totals)
            else:
                shares = self._mass[batch] / totals[groups][rows]
                pooled = indicator(rows, len(groups), shares).T @ self.own_weights[batch]
                yield groups, csr_array(pooled)

    def weights(self, chosen: Bools) -> csr_array:
        """Return all the `group_weights` at once, with an empty row for a group without any."""
        parts, places = [csr_array((1, len(self.design.donors)))], np.zeros(self.n_groups, int)
        done = 1
        for groups, rows in self.group_weights(chosen):
            places[groups], done = done + np.arange(len(groups)), done + len(groups)
            parts.append(rows)
        return csr_array(vstack(parts, format="csr"))[places]

    @cached_property
    def _copies(self) -> float:
        """The mean count of donors at a point."""
        donors = self.design.donors
        return len(donors) / (equal_rows(donors).max() + 1)

    def weight_counts(self, chosen: Bools | Ints) -> Ints:
        """Return about how many donors each group's `chosen` sites give weight to, at most."""
        blocks = max(each.design.n_blocks for each in self.strata)
        reach = int(max(blocks, self._copies) * (self.design.n_covariates + 1))
        sizes = np.bincount(self.site_group[chosen], minlength=self.n_groups)
        return np.minimum(sizes * reach, len(self.design.donors))

    def _batches(self, sites: Ints) -> list[Ints]:
        """Split `sites` into runs of whole groups, whose weights can be held at once."""
        batch = self.weight_counts(sites).cumsum() // CHUNK_WEIGHTS
        parts = rows_by(batch[self.site_group[sites]], batch.max(initial=0) + 1)
        return [sites[rows] for rows in parts if len(rows)]

    def _weights_in(
        self, stratum: Stratum, sites: Ints, groups: Ints
    ) -> Iterator[tuple[Ints, csr_array]]:
        hulls = None if self.site_hulls is None else self.site_hulls[sites]
        design, points, mass = stratum.design, self.sites[sites], self._mass[sites]
        return group_weights(design, points, groups, shares=mass, n_blocks=hulls, **stratum.options)

    def _over_strata(self, sites: Ints, groups: Ints, totals: Floats) -> csr_array:
        """Add up the weights that these sorted `groups` have in each stratum."""
        entries = []
        for stratum, members, present, local in self._by_stratum(sites):
            shares = np.bincount(local, self._mass[members]) / totals[present]
            for batch, weights in self._weights_in(stratum, members, local):
                pairs = weights.tocoo()
                rows = groups.searchsorted(present[batch])[pairs.row]
                values = pairs.data * shares[batch][pairs.row]
                entries.append((values, rows, stratum.donors[pairs.col]))
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((values, tuple(places)), (len(groups), len(self.design.donors)))
