"""Rules out targets that lie beyond all of a small block's donors in some fixed direction.

Much of a small block's surroundings is outside its hull, and the way to a target there leads
through simplices that hold no other.
"""

import numpy as np

from fastdme.kernels._core.listing import Listing, tile_count
from fastdme.kernels._core.types import CLEARANCE, Floats, Ints
from fastdme.kernels._runtime.jit import inline
from fastdme.kernels._runtime.simd import (
    TILE,
    Lanes,
    fuse,
    higher,
    highest,
    less,
    load,
    lower,
    lowest,
    spread,
)


@inline
def screen(d: int, donors: Listing, lines: Floats, tiles: int, wanted: Ints) -> None:
    """Drop such targets' lanes from `wanted`. In the plane, the rest lie in an octagon."""
    for direction in range(2 * d):
        least, most = spread(np.inf), spread(-np.inf)
        for tile in range(tile_count(donors)):
            along = _along(d, direction, donors.tiles, tile)
            least, most = lower(along, least), higher(along, most)
        low, high = lowest(least) - 2 * CLEARANCE, highest(most) + 2 * CLEARANCE
        for tile in range(tiles):
            along = _along(d, direction, lines, tile)
            wanted[np.uint64(tile)] &= ~(less(along, low) | less(high, along))


@inline
def _along(d: int, direction: int, lines: Floats, tile: int) -> Lanes:
    """Measure a tile along an axis, or along its diagonal with the next axis."""
    axis, slant = direction >> 1, float(direction & 1)
    other, slant = (axis + 1, slant) if axis + 1 < d else (0, -slant)
    return fuse(
        load(lines, (tile * d + other) * TILE), slant, load(lines, (tile * d + axis) * TILE)
    )
