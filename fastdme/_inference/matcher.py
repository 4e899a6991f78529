"""The one door to the donors' weights, whether Delaunay's or the user's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdme._checks import Floats, Ints
from fastdme._design import Design, match_groups
from fastdme._design.strata import StratifiedDesign, own_min_blocks, rows_by
from fastdme._frozen import Frozen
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

    def _by_stratum(self, sites: Ints) -> Iterator[tuple[Stratum, Ints]]:
        """Yield each stratum that has any of the `sites`, with their positions among those."""
        codes = np.zeros_like(sites) if self.site_stratum is None else self.site_stratum[sites]
        for stratum, rows in zip(self.strata, rows_by(codes, len(self.strata)), strict=True):
            if len(rows):
                yield stratum, rows

    def match(self, outcomes: Floats | None) -> Matches:
        """Match every site."""
        if self.own_weights is not None:
            found = self._match_own(self.own_weights, outcomes)
        elif self.site_stratum is not None:
            found = self._match_strata(outcomes)
        else:
            found = _match(
                self.design, self.sites, self.site_group, outcomes, self.options._asdict()
            )
        if self.own_weights is None and self.site_mass is None:
            return found
        if self.site_mass is not None:
            found = found._replace(covered=found.covered & (self.site_mass > 0))
        squares = np.full(self.n_groups, np.nan)
        for groups, weights in self.group_weights(found.covered):
            squares[groups] = row_squares(weights)
        return found._replace(squares=squares)

    def _unmatched(self) -> Matches:
        count = len(self.sites)
        loss, distance, prediction = np.full((3, count), np.nan)
        return Matches(
            np.zeros(count, bool),
            np.zeros(count, int),
            loss,
            distance,
            prediction,
            np.zeros(self.n_groups),
        )

    def _match_own(self, weights: csr_array, outcomes: Floats | None) -> Matches:
        return self._unmatched()._replace(
            covered=np.diff(weights.indptr) > 0,
            loss=own_loss(weights, self.design, self.sites),
            distance=np.zeros(len(self.sites)),
            prediction=None if outcomes is None else weights @ outcomes,
        )

    def _match_strata(self, outcomes: Floats | None) -> Matches:
        """Strata share no donor, so a group's squares add up over them."""
        whole, mass = self._unmatched(), np.zeros(self.n_groups)
        for stratum, rows in self._by_stratum(np.arange(len(self.sites))):
            groups, local = np.unique(self.site_group[rows], return_inverse=True)
            known = None if outcomes is None else outcomes[stratum.donors]
            found = _match(stratum.design, self.sites[rows], local, known, stratum.options)
            for column, values in zip(whole[:-1], found, strict=False):
                column[rows] = np.nan if values is None else values
            members = np.bincount(local, found.covered)
            mass[groups] += members
            whole.squares[groups] += np.nan_to_num(found.squares) * members**2
        return whole._replace(squares=whole.squares / np.where(mass > 0, mass, np.nan) ** 2)

    def group_weights(self, chosen: Bools) -> Iterator[tuple[Ints, csr_array]]:
        """Yield batches of groups in order, each group with the mean weights of its `chosen`
        sites, which must be covered. A group without any is skipped."""
        sites = np.flatnonzero(chosen)
        sites = sites[np.argsort(self.site_group[sites], kind="stable")]
        groups, owners, sizes = np.unique(
            self.site_group[sites], return_inverse=True, return_counts=True
        )
        mass = np.ones(len(sites)) if self.site_mass is None else self.site_mass[sites]
        shares = mass / np.bincount(owners, mass)[owners]
        held = np.minimum(sizes * self._reach, len(self.design.donors)).cumsum()
        firsts = np.unique(held // CHUNK_WEIGHTS, return_index=True)[1]
        starts = np.append(0, sizes.cumsum())
        for first, last in zip(firsts, [*firsts[1:], len(groups)], strict=False):
            part = slice(starts[first], starts[last])
            yield groups[first:last], self._pool(sites[part], owners[part] - first, shares[part])

    @property
    def _reach(self) -> int:
        """The most points that one site gives weight to."""
        return max(each.design.n_blocks for each in self.strata) * (self.design.n_covariates + 1)

    def _pool(self, sites: Ints, rows: Ints, shares: Floats) -> csr_array:
        """Return the matrix in which each site adds its share of its weights to its row."""
        averaging = indicator(rows, rows[-1] + 1, shares)
        if self.own_weights is not None:
            return csr_array(averaging.T @ self.own_weights[sites])
        width, step = len(self.design.donors), max(CHUNK_WEIGHTS // self._reach, 1)
        total = csr_array((rows[-1] + 1, width))
        for stratum, members in self._by_stratum(sites):
            for chunk in np.split(members, np.arange(step, len(members), step)):
                weights = stratum.design.weights(self.sites[sites[chunk]], **stratum.options)
                total += averaging[chunk].T @ weights @ indicator(stratum.donors, width)
        return total


def _match(
    design: Design, sites: Floats, groups: Ints, outcomes: Floats | None, options: dict[str, Any]
) -> Matches:
    found, squares = match_groups(design, sites, groups, outcomes, **options)
    return Matches(
        found.covered, found.n_blocks, found.loss, found.distance, found.prediction, squares
    )
