"""A list of donors, laid out in tiles for vector instructions."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import Floats, Indices, Ints
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64
from fastdme.kernels._runtime.simd import (
    ALL_LANES,
    TILE,
    Lanes,
    choose,
    fuse,
    item,
    less,
    load,
    lowest,
    spread,
    store,
)

_LANE_NUMBERS = np.arange(float(TILE))


@by_reference
class Listing(NamedTuple):
    """A donor's position in the list is its *slot*. The last tile's first donor fills its spare
    slots, so a pass needs no remainder, as long as the lowest slot wins a tie."""

    tiles: Floats  # flat (tiles, d, TILE)
    rows: Indices  # (slots,) of the packed points
    size: Ints  # (1,)


@constructor
def new_lines(count: int) -> Floats:
    """Return room for `count` vectors, each on a cache line of its own."""
    spacious = np.empty((count + 1) * TILE)
    return spacious[-int64(spacious.ctypes.data) // 8 % TILE :][: count * TILE]


@constructor
def new_listing(d: int, n: int) -> Listing:
    size = np.empty(1, np.int64)
    size[0] = 0
    return Listing(new_lines((n // TILE + 1) * d), np.empty(n, np.int32), size)


@inline
def tile_count(listing: Listing) -> int:
    return (listing.size[0] + TILE - 1) >> 3


@inline
def corner(d: int, slot: int) -> int:
    """Return where a slot's first coordinate is. The others follow `TILE` apart."""
    return (slot >> 3) * d * TILE + (slot & TILE - 1)


@inline
def append(listing: Listing, d: int, row: int, source: Floats, at: int, stride: int) -> None:
    """List a donor whose coordinates lie `stride` apart in `source`."""
    slot = listing.size[0]
    listing.rows[np.uint64(slot)], listing.size[0] = row, slot + 1
    first = corner(d, slot)
    for axis in range(d):
        value = item(source, at + axis * stride)
        if slot & TILE - 1:
            listing.tiles[np.uint64(first + axis * TILE)] = value
        else:
            store(listing.tiles, first + axis * TILE, value)


@inline
def is_listed(listing: Listing, row: int) -> bool:
    found = False
    for slot in range(listing.size[0]):
        found |= listing.rows[slot] == row
    return found


@inline
def affine(listing: Listing, d: int, tile: int, slope: Floats, origin: Floats) -> Lanes:
    """Return ``slope @ (donor - origin)`` for the donors of a tile."""
    at, even = tile * d * TILE, spread(0.0)
    odd = (load(listing.tiles, at + (d - 1) * TILE) - item(origin, d - 1)) * item(slope, d - 1)
    if d == 1:
        return odd
    if d % 2 == 0:
        even = (load(listing.tiles, at + (d - 2) * TILE) - item(origin, d - 2)) * item(slope, d - 2)
    for pair in range((d - 1) >> 1):  # two sums, so that neither waits for its last term
        a, b = 2 * pair, 2 * pair + 1
        even = fuse(load(listing.tiles, at + a * TILE) - item(origin, a), item(slope, a), even)
        odd = fuse(load(listing.tiles, at + b * TILE) - item(origin, b), item(slope, b), odd)
    return even + odd


@inline
def keep_least(values: Lanes, tile: int, least: Lanes, where: Lanes) -> tuple[Lanes, Lanes]:
    """Update each lane's least value, and the tile that it was first seen in."""
    better = less(values, least)
    return choose(better, values, least), choose(better, float(tile), where)


@inline
def least_slot(least: Lanes, where: Lanes) -> tuple[int, float]:
    """Return the first slot with the least value of all, and that value."""
    value = lowest(least)
    slots = fuse(where, float(TILE), load(_LANE_NUMBERS, 0))
    return int64(lowest(choose(less(value, least) ^ ALL_LANES, slots, 2.0**52))), value
