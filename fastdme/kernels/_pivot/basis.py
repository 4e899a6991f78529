"""A basis of the matching programme, and the steps of the dual simplex method on it.

A basis is a simplex with an empty circumsphere. A donor's reduced cost is its power to that
sphere, and does not depend on the target: so the last basis is a valid start for the next target.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.listing import (
    Listing,
    affine,
    corner,
    keep_least,
    least_slot,
    new_lines,
    tile_count,
)
from fastdme.kernels._core.simplex import Inverse, invert, new_inverse
from fastdme.kernels._core.types import OUTSIDE, Floats, Indices, Ints, Metric, dimension
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import (
    TILE,
    choose,
    fuse,
    higher,
    highest,
    item,
    less,
    load,
    spread,
    store,
)

NO_FACE = -1
# The entries of `Basis.levels`: the last pivot's step; what is still to be taken from every power;
# and how far the listed donors reach along the leaving face's normal, from the target.
STEP, SHIFT, FURTHEST = range(3)


@by_reference
class Basis(NamedTuple):
    """A donor's power is ``powers - levels[STEP] * beyond - levels[SHIFT]``: each pass over the
    donors finishes the pivot before it. Up to a constant, it is also the tilted squared distance
    from the target less ``pull @ (donor - target)``."""

    vertices: Indices  # (d + 1,) the first is a donor; the others may be artificial, as in a Mesh
    slots: Ints  # (d + 1,) the same in the listing
    inverse: Inverse
    target: Floats  # (d,)
    weights: Floats  # (d + 1,) of the target, of any sign
    squares: Floats  # (d + 1,) the squared length of each weight's gradient
    row: Floats  # (d,) the outward unit normal of the leaving face
    column: Floats  # (d + 1,) scratch
    pull: Floats  # (d,)
    levels: Floats
    powers: Floats  # (n,)
    beyond: Floats  # (n,) each donor's distance beyond the leaving face


@constructor
def new_basis(d: int, n: int) -> Basis:
    return Basis(
        np.empty(d + 1, np.int32),
        np.empty(d + 1, np.int64),
        new_inverse(d),
        np.empty(d),
        np.empty(d + 1),
        np.empty(d + 1),
        np.empty(d),
        np.empty(d + 1),
        np.empty(d),
        np.empty(3),
        new_lines(n // TILE + 1),
        new_lines(n // TILE + 1),
    )


@inline
def power_of(basis: Basis, slot: int) -> float:
    pending = basis.levels[STEP] * item(basis.beyond, slot) + basis.levels[SHIFT]
    return item(basis.powers, slot) - pending


@inline
def _lift(metric: Metric, listing: Listing, basis: Basis) -> tuple[int, float]:
    """Set each donor's power to its tilted squared distance from the target. Return the least."""
    d, least, where = dimension(metric), spread(np.inf), spread(0.0)
    for tile in range(tile_count(listing)):
        square = along = spread(0.0)
        for axis in range(d):
            step = load(listing.tiles, (tile * d + axis) * TILE) - item(basis.target, axis)
            along, step = fuse(step, metric.tilt[axis], along), step * metric.stretch[axis]
            square = fuse(step, step, square)
        square = fuse(along, along, square)
        store(basis.powers, tile * TILE, square)
        store(basis.beyond, tile * TILE, 0.0)
        least, where = keep_least(square, tile, least, where)
    basis.levels[STEP] = basis.levels[SHIFT] = 0.0
    return least_slot(least, where)


@inline
def start(metric: Metric, listing: Listing, point: Floats, basis: Basis) -> None:
    """Start from the nearest donor and d artificial vertices."""
    d = dimension(metric)
    for axis in range(d):
        basis.target[axis], basis.pull[axis] = point[axis], 0.0
    nearest, basis.levels[SHIFT] = _lift(metric, listing, basis)
    basis.vertices[0], basis.slots[0], basis.weights[0] = item(listing.rows, nearest), nearest, 1.0
    for axis in range(d):
        basis.vertices[axis + 1] = basis.slots[axis + 1] = -1 - axis
        at = item(listing.tiles, corner(d, nearest) + axis * TILE)
        basis.weights[axis + 1] = point[axis] - at
        for j in range(d + 1):
            basis.inverse.gradients[axis, j] = j == axis + 1


@inline
def _weights_at(d: int, basis: Basis, source: Floats, at: int, stride: int) -> None:
    """Put the weights of another point into `basis.column`."""
    for j in range(d + 1):
        basis.column[j] = basis.weights[j]
    for axis in range(d):
        step = item(source, at + axis * stride) - basis.target[axis]
        for j in range(d + 1):
            basis.column[j] += step * basis.inverse.gradients[axis, j]


@inline
def pull_at(metric: Metric, basis: Basis, point: Floats, out: Floats) -> None:
    """Find what `pull` would be if `point` were the target."""
    d, along = dimension(metric), 0.0
    for axis in range(d):
        along += metric.tilt[axis] * (point[axis] - basis.target[axis])
    for axis in range(d):
        step = metric.stretch[axis] ** 2 * (point[axis] - basis.target[axis])
        out[axis] = basis.pull[axis] - 2.0 * (step + metric.tilt[axis] * along)


@inline
def retarget(metric: Metric, basis: Basis, point: Floats) -> float:
    """Make `point` the target, and return how much its negative weights add up to."""
    d, deficit = dimension(metric), 0.0
    _weights_at(d, basis, point, int64(0), int64(1))
    pull_at(metric, basis, point, basis.pull)
    for j in range(d + 1):
        basis.weights[j] = basis.column[j]
        deficit -= min(basis.column[j], 0.0)
    for axis in range(d):
        basis.target[axis] = point[axis]
    return deficit


@routine
def refactorise(metric: Metric, points: Floats, listing: Listing, basis: Basis) -> bool:
    """Recompute all from the vertices, for the target of `start`. Return False if they are flat."""
    d, gradients = dimension(metric), basis.inverse.gradients
    if not invert(metric, points, basis.vertices, basis.inverse):
        return False
    _lift(metric, listing, basis)
    origin, level = points[basis.vertices[0]], basis.powers[basis.slots[0]]
    for j in range(d + 1):
        basis.column[j] = basis.powers[basis.slots[j]] - level if basis.slots[j] >= 0 else 0.0
        basis.weights[j] = j == 0
    for axis in range(d):
        basis.pull[axis] = 0.0
        for j in range(d + 1):
            basis.pull[axis] += basis.column[j] * gradients[axis, j]
            basis.weights[j] += (basis.target[axis] - origin[axis]) * gradients[axis, j]
    for tile in range(tile_count(listing)):
        store(basis.beyond, tile * TILE, affine(listing, d, tile, basis.pull, origin))
    basis.levels[STEP], basis.levels[SHIFT] = 1.0, level
    return True


@inline
def leaving_face(d: int, basis: Basis, tolerance: float, bland: bool) -> int:
    """Return a face that the target is beyond, or NO_FACE.

    It is the furthest, which is the steepest edge; or by Bland's rule, which cannot cycle, the one
    opposite the lowest slot.
    """
    for j in range(d + 1):
        basis.squares[j] = 0.0
    for axis in range(d):
        for j in range(d + 1):
            basis.squares[j] += basis.inverse.gradients[axis, j] ** 2
    face, best = NO_FACE, -np.inf
    for j in range(d + 1):
        weight = basis.weights[j]
        if (weight < 0.0 or basis.vertices[j] < 0) and weight**2 > tolerance**2 * basis.squares[j]:
            score = -basis.slots[j] if bland else weight**2 / basis.squares[j]
            if score > best:
                face, best = j, score
    return face


@inline
def entering_slot(d: int, listing: Listing, basis: Basis, face: int, tolerance: float) -> int:
    """Push the sphere through the face until it meets a donor, and return that donor's slot.

    Return OUTSIDE if the target is further beyond the face than every donor is.
    """
    scale = math.copysign(1.0 / math.sqrt(basis.squares[face]), basis.weights[face])
    reach, back, shift = scale * basis.weights[face], -basis.levels[STEP], basis.levels[SHIFT]
    for axis in range(d):
        basis.row[axis] = scale * basis.inverse.gradients[axis, face]
    least, where, furthest = spread(np.inf), spread(0.0), spread(-np.inf)
    for tile in range(tile_count(listing)):
        at = tile * TILE
        power = fuse(back, load(basis.beyond, at), load(basis.powers, at) - shift)
        beyond = affine(listing, d, tile, basis.row, basis.target) + reach
        store(basis.powers, at, power)
        store(basis.beyond, at, beyond)
        ratios = choose(less(0.5 * tolerance, beyond), power / beyond, np.inf)
        least, where = keep_least(ratios, tile, least, where)
        furthest = higher(beyond, furthest)
    slot, step = least_slot(least, where)
    basis.levels[STEP] = basis.levels[SHIFT] = 0.0
    basis.levels[FURTHEST] = highest(furthest) - reach
    if not basis.levels[FURTHEST] > -0.5 * tolerance:
        return OUTSIDE
    basis.levels[STEP] = step
    for axis in range(d):
        basis.pull[axis] += step * basis.row[axis]
    return slot


@inline
def exchange(d: int, listing: Listing, basis: Basis, face: int, slot: int) -> None:
    """Put the entering donor in place of the vertex opposite the face."""
    gradients, column = basis.inverse.gradients, basis.column
    _weights_at(d, basis, listing.tiles, corner(d, slot), int64(TILE))
    scale = 1.0 / column[face]
    for axis in range(d):
        moved = gradients[axis, face] * scale
        for j in range(d + 1):
            gradients[axis, j] -= moved * column[j]
        gradients[axis, face] = moved
    moved = basis.weights[face] * scale
    for j in range(d + 1):
        basis.weights[j] -= moved * column[j]
    basis.weights[face] = moved
    basis.vertices[face], basis.slots[face] = item(listing.rows, slot), slot
