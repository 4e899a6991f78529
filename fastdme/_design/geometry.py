"""A design as the kernels see it: packed points, and the mesh once it is needed."""

from functools import cached_property

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design import costs
from fastdme._design.meshing import build_mesh, no_mesh
from fastdme._design.pooling import Sharing, pool
from fastdme._design.region import Cells, region_cells
from fastdme._design.scaling import LARGEST, ROUNDING, Extent, Scaling, choose_box, choose_metric
from fastdme.kernels._core.box import gather
from fastdme.kernels._core.types import Blocks, Indices, Mesh
from fastdme.kernels._match.atlas import exits_of
from fastdme.kernels._match.sweep import Ground
from fastdme.kernels._pivot.tree import build_tree
from fastdme.kernels._plan.balls import Ranking, simplex_balls
from fastdme.kernels._runtime.threads import thread_count

#: Matching is compiled for each of these numbers of covariates, and once more for any other.
MATCH_UNROLLED = 2, 3


class Geometry:
    """Everything that follows from donors, blocks and scale. Parts are made when first needed."""

    def __init__(
        self,
        donors: Floats,
        labels: Ints,
        scaling: Scaling,
        extent: Extent,
        engine: str,
        share_ties: bool,
    ) -> None:
        self.d, self.extent, self.engine = donors.shape[1], extent, engine
        self.box = choose_box(extent)
        metric = choose_metric(self.box, scaling, extent)
        self.pooling, starts = pool(donors, labels, self.box)
        points = gather(self.box, donors, self.pooling.firsts)
        self.blocks = Blocks(metric, points, build_tree(metric, points, starts), starts)
        self.sizes = np.diff(starts)
        shared = share_ties and len(self.sizes) > 1
        classes = pool(donors, np.zeros_like(labels), self.box)[0] if shared else None
        self.sharing = Sharing(self.pooling, classes)
        self._mesh: Mesh | None = None
        self._exits: Indices | None = None
        self._ranking: Ranking | None = None
        self._cells: Cells | None = None
        if engine == "mesh":
            self.require_mesh("engine='mesh'", "use engine='pivot' or 'auto', which need none")

    def to_box(self, points: Floats, rows: Ints | None = None) -> Floats:
        """Return ``points[rows]``, or all of them, in box coordinates."""
        return gather(self.box, points, np.arange(len(points)) if rows is None else rows)

    def check_reach(self, targets: Floats) -> None:
        """Refuse targets so far away that their squared distances would overflow."""
        reach = LARGEST**0.5 * self.box.unit
        if targets.size and max(targets.max(), -targets.min()) > reach.min():
            for row, column in np.argwhere(np.abs(targets) > reach)[:1]:
                raise ValueError(
                    f"targets has {targets[row, column]:g} in row {row}, column {column}, too far "
                    "from the donors to measure; check its units"
                )

    def from_box(self, points: Floats) -> Floats:
        return self.box.center + points * self.box.unit

    @property
    def negligible_loss(self) -> float:
        """A loss that cannot be told from zero."""
        lengths = (self.extent.high - self.extent.low) / self.box.unit * self.blocks.metric.stretch
        return ROUNDING * float(lengths @ lengths)

    @property
    def meshable(self) -> bool:
        return costs.mesh_bytes(self.sizes, self.d) <= costs.MESH_LIMIT

    def require_mesh(self, purpose: str, remedy: str) -> None:
        """Refuse at once what needs a mesh that would be enormous."""
        if not self.meshable:
            count = costs.simplex_count(self.sizes, self.d).sum()
            raise ValueError(
                f"{purpose} needs a mesh, which with {self.d} covariates and blocks of up to "
                f"{self.sizes.max():,} donors would have about {count:.0e} simplices; {remedy}"
            )

    def mesh(self, threads: int) -> Mesh:
        """Return the mesh, building it the first time. Racing threads build equal ones."""
        if self._mesh is None:
            self._mesh = build_mesh(self.blocks, threads)
        return self._mesh

    def whole_mesh(self, purpose: str, remedy: str, threads: int | None = None) -> Mesh:
        """Return a mesh that has every block, or say why there is none."""
        self.require_mesh(purpose, remedy)
        mesh = self.mesh(thread_count(threads))
        missing = np.flatnonzero(np.diff(mesh.starts) == 0)
        if len(missing):
            raise ValueError(
                f"{purpose} needs a mesh, but block {missing[0]} has donors that coincide or line "
                f"up to about 12 digits, and cannot be triangulated; round them, or {remedy}"
            )
        return mesh

    def handy_mesh(self, threads: int) -> Mesh | None:
        """Return a mesh of every block, unless it is large and was not asked for."""
        if self.engine != "mesh" and costs.mesh_bytes(self.sizes, self.d) > costs.HANDY_MESH:
            return None
        mesh = self.mesh(threads)
        return mesh if np.diff(mesh.starts).all() else None

    def ranking(self, threads: int) -> Ranking:
        """Return each block's simplices in order of falling ball radius."""
        if self._ranking is None:
            mesh = self.mesh(threads)
            squares = np.empty(len(mesh.simplices))
            simplex_balls(threads, mesh, squares)
            owners = np.repeat(np.arange(len(self.sizes)), np.diff(mesh.starts))
            order = np.lexsort((-squares, owners))
            self._ranking = Ranking(order, squares[order])
        return self._ranking

    def cells(self, threads: int) -> Cells | None:
        """Return the feasible region as simplices, or None if that is out of reach."""
        if self._cells is None and (mesh := self.handy_mesh(threads)) is not None:
            self._cells = region_cells(mesh)
        return self._cells

    @cached_property
    def atlas_sizes(self) -> tuple[Ints, Ints]:
        return costs.atlas_sizes(self.sizes, self.d)

    def ground(self, targets: int, threads: int) -> Ground:
        """Return what so many targets are matched in. Only ``engine="mesh"`` waits for Qhull."""
        mesh = self.mesh(threads) if self.engine == "mesh" and targets else self._mesh
        if mesh is None or self.engine == "pivot":
            mesh, (rooms, crowds) = no_mesh(self.blocks), self.atlas_sizes
            exits, rooms = mesh.neighbors, rooms * (targets >= crowds)
        else:
            if self._exits is None:
                self._exits = exits_of(mesh)
            exits, rooms = self._exits, np.zeros_like(self.sizes)
        metric = self.blocks.metric.specialised() if self.d in MATCH_UNROLLED else mesh.metric
        blocks, mesh = self.blocks._replace(metric=metric), mesh._replace(metric=metric)
        return Ground(self.box, blocks, mesh, exits, rooms)
