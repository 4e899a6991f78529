"""The public face of the design layer."""

import copy
import numbers
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import (
    Floats,
    Ints,
    as_bound,
    as_choice,
    as_count,
    as_labels,
    as_outcomes,
    as_points,
    column_names,
)
from fastdme._design import matching, weighting
from fastdme._design.costs import ENGINES
from fastdme._design.geometry import Geometry
from fastdme._design.matching import Match
from fastdme._design.meshing import no_mesh
from fastdme._design.partition import PARTITIONS, partition_donors
from fastdme._design.scaling import SCALES, Extent, Scaling, choose_scaling
from fastdme._design.schedule import Request
from fastdme._design.worst import GAP, WorstCase, worst_in_region, worst_target
from fastdme._frozen import read_only
from fastdme.kernels._foreign.packed import Packed
from fastdme.kernels._runtime.threads import thread_count

if TYPE_CHECKING:
    from scipy.sparse import csr_array

OUTSIDE_RULES = ("skip", "project")


class Design:
    """Donors, split into blocks and ready to be matched. A design never changes.

    Parameters
    ----------
    donors : (N, d) or (N,) array, or a data frame
        The donors' covariates. After a data frame, frames of targets are matched by column name.
    blocks : int, or (N,) labels
        How many blocks to make, or each donor's block. Blocks may differ in size. Equal donors
        share their weight evenly: across all blocks after a count, and within each after labels.
    scale : {"unit", "std", "none"}
        The units of distance, and so of the loss and the curvature. "unit" takes the donors' range
        to [0, 1], and "std" divides by their standard deviation. The choice changes the matches.
    partition : {"balanced", "random"}
        How a count of blocks is dealt. "balanced" spreads every block over the whole support.
    seed : int
        Fixes the partition.
    engine : {"auto", "mesh", "pivot"}
        "mesh" triangulates each block; "pivot" finds only the simplices that targets need, in any
        dimension. They give the same weights, to rounding. "auto" uses a mesh once there is one.

    Attributes
    ----------
    donors : (N, d) array
        In the user's units.
    labels : (N,) array
        Each donor's block number, from 0, in the sorted order of the labels given.
    block_labels : (K,) array
        The label of each block number.
    covariates : tuple of str, or None
        The column names, if the donors came as a data frame.
    n_blocks, n_covariates : int
    scale, engine : str
    offset, spread : (d,) arrays
        Scaled units are ``(x - offset) / spread``.

    Examples
    --------
    >>> design = Design([-3, -1, 1, 3], scale="none")
    >>> match = design.match([0, 2.5, 9], outcomes=[9, 1, 1, 9])
    >>> match.loss.tolist(), match.prediction.tolist()
    ([1.0, 0.75, nan], [1.0, 7.0, nan])
    """

    donors: Floats
    labels: Ints
    block_labels: np.ndarray
    covariates: tuple[str, ...] | None
    n_blocks: int
    n_covariates: int
    scale: str
    engine: str
    offset: Floats
    spread: Floats
    _geometry: Geometry
    _shared_ties: bool  # whether equal donors in different blocks share their weight

    def __init__(
        self,
        donors: ArrayLike,
        blocks: int | ArrayLike = 1,
        *,
        scale: str | Scaling = "unit",
        partition: str = "balanced",
        seed: int = 0,
        engine: str = "auto",
    ) -> None:
        if not isinstance(scale, Scaling):  # which the strata of a design share
            as_choice(scale, "scale", SCALES)
        as_choice(partition, "partition", PARTITIONS)
        as_choice(engine, "engine", ENGINES)
        seed = as_count(seed, "seed", least=0)
        points, names = as_points(donors, "donors"), column_names(donors)
        if not len(points):
            raise ValueError("there are no donors; a design needs at least one")
        if names and len(set(names)) < len(names):
            raise ValueError(f"donors has columns of the same name, {names}; rename or drop one")
        extent = Extent.of(points)
        scaling = scale if isinstance(scale, Scaling) else choose_scaling(scale, points, extent)
        if isinstance(blocks, numbers.Number | str) or blocks is None:
            count = as_count(blocks, "blocks")
            labels = partition_donors(
                (points - extent.low) / scaling.spread, count, partition, seed
            )
            block_labels, dealt = np.arange(count), True
        else:
            (block_labels, labels), dealt = as_labels(blocks, "blocks", len(points)), False
        self._assemble(points, labels, block_labels, names, scaling, engine, extent, dealt)

    def _assemble(
        self,
        donors: Floats,
        labels: Ints,
        block_labels: np.ndarray,
        covariates: tuple[str, ...] | None,
        scaling: Scaling,
        engine: str,
        extent: Extent,
        share_ties: bool,
    ) -> None:
        geometry = Geometry(donors, labels, scaling, extent, engine, share_ties)
        fields = {
            "_geometry": geometry,
            "_shared_ties": geometry.sharing.crosses,
            "donors": donors,
            "labels": labels,
            "block_labels": block_labels,
            "covariates": covariates,
            "n_blocks": len(block_labels),
            "n_covariates": donors.shape[1],
            "scale": scaling.name,
            "engine": engine,
            "offset": scaling.offset,
            "spread": scaling.spread,
        }
        vars(self).update({name: read_only(value) for name, value in fields.items()})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Design cannot change; make a new one with the {name} you want")

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self.donors, self.labels, *self._settings())

    def _settings(self) -> tuple[Any, ...]:
        """Return the arguments of `restore` that follow the labels."""
        scaling = self.scale, self.offset, self.spread
        return self.block_labels, self.covariates, *scaling, self.engine, self._shared_ties

    def __repr__(self) -> str:
        return (
            f"<Design: {len(self.donors):,} donors, {self.n_covariates} covariates, "
            f"{self.n_blocks:,} blocks, scale={self.scale!r}, engine={self.engine!r}>"
        )

    def check_points(self, points: ArrayLike, name: str = "targets") -> Floats:
        """Return `points` as a new (M, d) array, with a data frame's columns picked by name."""
        return self._checked(points, name, copy=True)

    def _checked(self, points: ArrayLike, name: str, copy: bool) -> Floats:
        columns = column_names(points)
        if columns and self.covariates and columns != self.covariates:
            for wanted in self.covariates:
                if columns.count(wanted) != 1:
                    raise ValueError(
                        f"{name} needs one column named {wanted!r}, but has {', '.join(columns)}"
                    )
            frame: Any = points
            points = frame[[frame.columns[columns.index(wanted)] for wanted in self.covariates]]
        return as_points(points, name, self.n_covariates, copy)

    def scaled(self, points: ArrayLike) -> Floats:
        """Return `points` in scaled units, with shape (M, d)."""
        return (self.check_points(points, "points") - self.offset) / self.spread

    def _request(
        self,
        targets: ArrayLike,
        min_blocks: int | None = None,
        outside: str = "skip",
        threads: int | None = None,
    ) -> Request:
        project = as_choice(outside, "outside", OUTSIDE_RULES) == "project"
        least = self.n_blocks if min_blocks is None else as_count(min_blocks, "min_blocks")
        if least > self.n_blocks:
            raise ValueError(f"min_blocks is {least}, but blocks is only {self.n_blocks}")
        if project and least < self.n_blocks:
            raise ValueError("outside='project' uses every block; leave out min_blocks")
        points = self._checked(targets, "targets", copy=False)
        self._geometry.check_reach(points)
        return Request(self._geometry, points, least, project, thread_count(threads))

    def _outcomes(self, outcomes: ArrayLike | None) -> Floats | None:
        if outcomes is None:
            return None
        return as_outcomes(outcomes, "outcomes", len(self.donors), columns=True)

    def match(
        self,
        targets: ArrayLike,
        outcomes: ArrayLike | None = None,
        *,
        min_blocks: int | None = None,
        outside: str = "skip",
        threads: int | None = None,
    ) -> Match:
        """Match targets in every block, and average over the blocks.

        Memory grows with the donors and the targets, never with targets times blocks.

        Parameters
        ----------
        targets : (M, d) array or data frame, in the donors' units
        outcomes : (N,) or (N, R) array, optional
            The donors' outcomes, to predict from.
        min_blocks : int, optional
            Cover a target when this many blocks hold it, and average over those. By default
            every block must.
        outside : {"skip", "project"}
            With "project", a block that does not hold a target matches the nearest point of its
            hull instead.
        threads : int, optional
            By default, all that Numba and the CPU affinity allow. No bit depends on it.

        Examples
        --------
        >>> triangle = Design([[0, 0], [2, 0], [0, 2]], scale="none")
        >>> match = triangle.match([[1, -3]], outcomes=[0, 10, 20], outside="project")
        >>> match.prediction.tolist(), match.distance.tolist()
        ([5.0], [3.0])
        """
        request = self._request(targets, min_blocks, outside, threads)
        return matching.match(request, self._outcomes(outcomes))

    def weights(
        self,
        targets: ArrayLike,
        *,
        min_blocks: int | None = None,
        outside: str = "skip",
        threads: int | None = None,
    ) -> "csr_array":
        """Return the (M, N) sparse weights of targets on donors. The arguments are as in `match`.

        A row sums to 1, or is empty if its target is not covered.

        Examples
        --------
        >>> Design([-3, -1, 1, 3]).weights([0]).toarray().tolist()
        [[0.0, 0.5, 0.5, 0.0]]
        """
        return weighting.weights(self._request(targets, min_blocks, outside, threads))

    def distances(self, targets: ArrayLike, *, threads: int | None = None) -> Floats:
        """Return the (M, K) scaled distances from each target to each block's hull.

        Examples
        --------
        >>> Design([0, 1, 0, 4], blocks=[0, 0, 1, 1], scale="none").distances([3]).tolist()
        [[2.0, 0.0]]
        """
        return matching.by_block(self._request(targets, None, "project", threads), "distance")

    def simplices(self, block: int) -> Ints:
        """Return one block's simplices, as rows of `donors`, with shape (S, d + 1).

        One donor stands for all that share its point. A flat block has fewer columns.

        Examples
        --------
        >>> sorted(Design([[0, 0], [2, 0], [0, 2]]).simplices(0)[0].tolist())
        [0, 1, 2]
        """
        (block,) = self._block_numbers([block], "block")
        geometry = self._geometry
        mesh = geometry.whole_mesh("a list of simplices", "use weights() instead")
        vertices = mesh.simplices[mesh.starts[block] : mesh.starts[block + 1]]
        return geometry.pooling.rows[geometry.pooling.bounds[vertices[:, vertices[0] >= 0]]]

    def waldron(self, *, threads: int | None = None) -> Floats:
        """Return each block's largest loss, with shape (K,); their maximum is Waldron's bound.

        It is the largest squared radius of the smallest ball around any simplex, in scaled units.

        Examples
        --------
        >>> Design([0, 1, 0, 4], blocks=[0, 0, 1, 1], scale="none").waldron().tolist()
        [0.25, 4.0]
        """
        mesh = self._geometry.whole_mesh("Waldron's bound", "use worst_case() instead", threads)
        return self._geometry.ranking(thread_count(threads)).squares[mesh.starts[:-1]]

    def worst_case(
        self,
        targets: ArrayLike | None = None,
        *,
        gap: float = GAP,
        min_blocks: int | None = None,
        threads: int | None = None,
    ) -> WorstCase:
        """Return the largest loss, over the covered targets or else over the feasible region.

        Parameters
        ----------
        targets : (M, d) array or data frame, optional
        gap : float
            The width of the region's bracket, as a share of its lower end.
        min_blocks, threads : int, optional
            As in `match`. `min_blocks` needs targets.

        Examples
        --------
        >>> worst = Design([0, 1, 5], scale="none").worst_case()
        >>> worst.point.tolist(), worst.lower, worst.upper
        ([3.0], 4.0, 4.0)
        """
        gap = as_bound(gap, "gap")
        if targets is not None:
            return worst_target(self._request(targets, min_blocks, threads=threads))
        if min_blocks not in (None, self.n_blocks):
            raise ValueError(
                "min_blocks needs targets: the feasible region is where all blocks are"
            )
        return worst_in_region(self._geometry, gap, thread_count(threads))

    def packed(self, *, mesh: bool = True) -> Packed:
        """Return a copy of the arrays that `fastdme.kernels` works on.

        With ``mesh=False`` nothing is triangulated, and the mesh has no simplices.

        Examples
        --------
        >>> Design([[0, 0], [2, 0], [0, 2]]).packed().mesh.simplices.shape
        (1, 3)
        """
        geometry = self._geometry
        made = no_mesh(geometry.blocks)
        if mesh:
            made = geometry.whole_mesh("packed()", "pass mesh=False, and use kernels.solve")
        donors = geometry.sharing.by_point()
        return copy.deepcopy(Packed(geometry.box, geometry.blocks, made, *donors))

    def add(self, points: ArrayLike, blocks: int | ArrayLike) -> "Design":
        """Return a design with more donors, after the present ones and on the same scale.

        Parameters
        ----------
        points : (S, d) array or data frame, in the donors' units
            They may lie anywhere, also outside the hulls or on other donors.
        blocks : int or (S,) array
            The number of the block that gets each, as in `labels` and in a plan.

        Examples
        --------
        >>> Design([0, 4]).add([1], blocks=0).match([1]).loss.tolist()
        [0.0]
        """
        added = self.check_points(points, "points")
        numbers = self._block_numbers(blocks, "blocks")
        if np.ndim(blocks) and len(numbers) != len(added):
            raise ValueError(f"blocks has {len(numbers)} entries for {len(added)} points")
        labels = np.concatenate([self.labels, np.broadcast_to(numbers, len(added))])
        return restore(np.vstack([self.donors, added]), labels, *self._settings())

    def _block_numbers(self, blocks: int | ArrayLike, name: str) -> Ints:
        given = np.atleast_1d(blocks)
        valid = np.zeros(given.shape, bool)
        if given.ndim == 1 and given.dtype.kind in "iuf":
            valid = np.isin(given, np.arange(self.n_blocks))
        if not valid.all():
            raise ValueError(
                f"{name} must hold block numbers from 0 to {self.n_blocks - 1}, as in "
                f"design.labels, not {given[~valid].tolist()[0]!r}"
            )
        return given.astype(np.int64)


def restore(
    donors: Floats,
    labels: Ints,
    block_labels: np.ndarray,
    covariates: tuple[str, ...] | None,
    scale: str,
    offset: Floats,
    spread: Floats,
    engine: str,
    share_ties: bool = False,
) -> Design:
    """Return the design with exactly these attributes, which are taken as checked."""
    design = object.__new__(Design)
    donors, scaling = np.array(donors, order="C"), Scaling(scale, offset, spread)
    extent = Extent.of(donors)
    design._assemble(donors, labels, block_labels, covariates, scaling, engine, extent, share_ties)
    return design


def match_groups(
    design: Design,
    targets: ArrayLike,
    groups: ArrayLike,
    outcomes: ArrayLike | None = None,
    *,
    shares: Floats | None = None,
    min_blocks: int | None = None,
    outside: str = "skip",
    threads: int | None = None,
) -> tuple[Match, Floats]:
    """Match, and return each group's sum of squared mean weights; NaN if it has none.

    Groups are numbered from 0. Means are over covered targets, weighted by their `shares`.
    """
    request = design._request(targets, min_blocks, outside, threads)
    members = weighting.Groups.of(groups, shares)
    return weighting.match_groups(request, members, design._outcomes(outcomes))


def group_weights(
    design: Design,
    targets: ArrayLike,
    groups: ArrayLike,
    *,
    shares: Floats | None = None,
    n_blocks: Ints | None = None,
    min_blocks: int | None = None,
    outside: str = "skip",
    threads: int | None = None,
) -> Iterator[tuple[Ints, "csr_array"]]:
    """Yield batches of groups, in any order, each with its row of mean weights on the donors.

    The means are as in `match_groups`. A group that has none is left out. Giving `n_blocks`,
    from a match of these targets, saves a pass.
    """
    request = design._request(targets, min_blocks, outside, threads)
    return weighting.group_weights(request, weighting.Groups.of(groups, shares), n_blocks)
