"""The one door to the donors' weights, whether Delaunay's or the user's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from fastdme._checks import Floats, Ints
from fastdme._design import Design, match_groups
from fastdme._frozen import Frozen
from fastdme._inference.own_weights import own_loss
from fastdme._inference.radius import Bools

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


@dataclass(frozen=True, eq=False)
class Matcher(Frozen):
    """How the groups get their donor weights.

    A site is a point that is matched: every target, or one centroid for each group.
    """

    design: Design
    sites: Floats
    site_group: Ints
    n_groups: int
    options: MatchOptions
    own_weights: csr_array | None

    def match(self, outcomes: Floats | None) -> Matches:
        """Match every site."""
        if self.own_weights is None:
            found, squares = match_groups(
                self.design, self.sites, self.site_group, outcomes, **self.options._asdict()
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
        return self.design.weights(self.sites[sites], **self.options._asdict())
