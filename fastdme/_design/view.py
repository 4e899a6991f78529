"""All that a plan needs from a design, beyond its public attributes."""

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, Ints
from fastdme._design import costs
from fastdme._design.design import Design
from fastdme._design.matching import Match, Pairs, by_block, stream_pairs
from fastdme._design.region import Cells, too_many_faces
from fastdme._design.worst import covered_match


class DesignView:
    """A design's checks, geometry and matches, whichever engine makes those."""

    def __init__(self, design: Design) -> None:
        if not isinstance(design, Design):
            raise ValueError(f"design must be a fastdme.Design, not {type(design).__name__}")
        self.design, self.geometry = design, design._geometry

    def check_targets(self, targets: ArrayLike, min_blocks: int | None) -> tuple[Floats, int]:
        request = self.design._request(targets, min_blocks)
        return request.targets.copy(), request.min_blocks

    def check_blocks(self, blocks: ArrayLike) -> Ints:
        return np.unique(self.design._block_numbers(blocks, "blocks"))

    def covered(self, targets: Floats, min_blocks: int, threads: int) -> Match:
        """Match the targets, or raise an UncoveredError."""
        return covered_match(self.design._request(targets, min_blocks, threads=threads))

    def block_losses(self, points: Floats, threads: int) -> Floats:
        """Return the (M, K) losses, with NaN where a block does not hold a point."""
        return by_block(self.design._request(points, threads=threads), "loss")

    def pairs(self, points: Floats, threads: int) -> Pairs:
        """Return every block's match of a few points, with the points along the first axis."""
        request = self.design._request(points, threads=threads)
        batches = [pairs for _, pairs in stream_pairs(request, np.arange(len(points)))]
        return Pairs(*(np.hstack(parts).swapaxes(0, 1) for parts in zip(*batches, strict=True)))

    @property
    def mesh_bytes(self) -> float:
        return costs.mesh_bytes(self.geometry.sizes, self.geometry.d)

    @property
    def has_mesh(self) -> bool:
        """Whether the mesh has been built."""
        return self.geometry._mesh is not None

    @property
    def mesh_is_handy(self) -> bool:
        return self.geometry.engine == "mesh" or self.mesh_bytes <= costs.HANDY_MESH

    def may_have_cells(self) -> bool:
        """Tell, without a mesh, whether the feasible region might be cut into simplices."""
        return self.mesh_is_handy and not too_many_faces(self.geometry.blocks)

    def cells(self, threads: int) -> Cells | None:
        return self.geometry.cells(threads) if self.may_have_cells() else None
