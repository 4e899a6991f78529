"""A whole design as arrays, for other people's kernels and for C."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.box import Box
from fastdme.kernels._core.types import Blocks, Ints, Mesh, Metric, Tree
from fastdme.kernels._runtime.jit import constructor
from fastdme.kernels._runtime.simd import TILE

#: The first number of a flat design. It changes with the layout.
FLAT_VERSION = 0x66646D65_0002
#: It is followed by the numbers of covariates, blocks, points, donors, nodes and leaves.
HEADER = 7


class Packed(NamedTuple):
    """From `Design.packed`. Donors ``rows[bounds[p]:bounds[p + 1]]`` share point p evenly."""

    box: Box
    blocks: Blocks
    mesh: Mesh
    rows: Ints  # each donor once, unless equal donors share weight across blocks
    bounds: Ints  # (P + 1,)


class Flat(NamedTuple):
    """Views of a flat design. Donors ``rows[firsts[p]:lasts[p]]`` share point p evenly."""

    box: Box
    blocks: Blocks
    rows: Ints
    firsts: Ints
    lasts: Ints
    rooms: Ints  # (K,) for each block's atlas
    crowds: Ints  # (K,) the targets that make an atlas worthwhile


def flatten(design: Flat) -> Ints:
    """Return a design in one array, which holds no pointers and so may be copied."""
    (stretch, tilt, _), points, tree, starts = design.blocks
    counts = len(starts) - 1, len(points), len(design.rows), len(tree.boxes), len(tree.leaves)
    integers = starts, tree.roots, tree.children, *design[2:], tree.rows.view(np.int64)
    floats = *design.box, stretch, tilt, points, tree.boxes, tree.leaves
    numbers = np.concatenate([part.ravel() for part in floats]).view(np.int64)
    return np.concatenate([[FLAT_VERSION, len(stretch), *counts], *integers, numbers])


@constructor
def flat_length(header: Ints) -> int:
    d, blocks, points, donors, nodes, leaves = header[1:HEADER]
    integers = 4 * blocks + 1 + nodes + donors + 2 * points + leaves * TILE // 2
    return HEADER + integers + d * (4 + points + TILE * (2 * nodes + leaves))


@constructor
def unflatten(flat: Ints) -> Flat:
    d, count, size, donors, nodes, leaves = flat[1:HEADER]
    starts, rest = _cut(flat[HEADER:], count + 1)
    roots, rest = _cut(rest, count)
    children, rest = _cut(rest, nodes)
    rows, rest = _cut(rest, donors)
    firsts, rest = _cut(rest, size)
    lasts, rest = _cut(rest, size)
    rooms, rest = _cut(rest, count)
    crowds, rest = _cut(rest, count)
    spots, rest = _cut(rest, leaves * TILE // 2)
    floats = rest.view(np.float64).reshape(-1, d)
    boxes = floats[4 + size :][: 2 * TILE * nodes].reshape(nodes, 2, d, TILE)
    tiles = floats[4 + size + 2 * TILE * nodes :].reshape(leaves, d, TILE)
    tree = Tree(roots, children, boxes, tiles, spots.view(np.int32))
    blocks = Blocks(Metric(floats[2], floats[3], ()), floats[4 : 4 + size], tree, starts)
    return Flat(Box(floats[0], floats[1]), blocks, rows, firsts, lasts, rooms, crowds)


@constructor
def _cut(numbers: Ints, count: int) -> tuple[Ints, Ints]:
    return numbers[:count], numbers[count:]
