"""A basis of the matching programme, and the steps of the dual simplex method on it.

A basis is a simplex with an empty circumsphere. A donor's reduced cost is its power to that
sphere, and does not depend on the target: so the last basis is a valid start for the next target.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.simplex import Inverse, invert, new_inverse
from fastdme.kernels._core.types import OUTSIDE, Blocks, Floats, Indices, dimension
from fastdme.kernels._core.vectors import affine_pass, first_equal, first_smallest, ratio_test
from fastdme.kernels._runtime.jit import constructor, inline, routine

NO_FACE = -1


class Basis(NamedTuple):
    vertices: Indices  # (d + 1,) the first is a donor; the others may be artificial, as in a Mesh
    inverse: Inverse
    target: Floats  # (d,)
    weights: Floats  # (d + 1,) of the target, of any sign
    squares: Floats  # (d + 1,) the squared length of each weight's gradient
    row: Floats  # (d,) scratch
    column: Floats  # (d + 1,) scratch
    powers: Floats  # (n,) the reduced costs
    beyond: Floats  # (n,) each donor's distance beyond the leaving face
    ratios: Floats  # (n,) scratch


@constructor
def new_basis(d: int, n: int) -> Basis:
    return Basis(
        np.empty(d + 1, np.int32),
        new_inverse(d),
        np.empty(d),
        np.empty(d + 1),
        np.empty(d + 1),
        np.empty(d),
        np.empty(d + 1),
        np.empty(n),
        np.empty(n),
        np.empty(n),
    )


@inline
def _lift(blocks: Blocks, first: int, n: int, basis: Basis) -> None:
    """Set each donor's power to its tilted squared distance from the target."""
    powers, along = basis.powers[:n], basis.beyond[:n]
    for i in range(len(powers)):
        powers[i] = along[i] = 0.0
    for axis in range(dimension(blocks.metric)):
        column, at = blocks.columns[axis, first:], basis.target[axis]
        stretch, tilt = blocks.metric.stretch[axis], blocks.metric.tilt[axis]
        for i in range(len(powers)):
            step = column[i] - at
            powers[i] += (stretch * step) ** 2
            along[i] += tilt * step
    for i in range(len(powers)):
        powers[i] += along[i] ** 2


@inline
def start(blocks: Blocks, first: int, n: int, point: Floats, basis: Basis) -> None:
    """Start from the nearest donor and d artificial vertices."""
    d, powers = dimension(blocks.metric), basis.powers[:n]
    for axis in range(d):
        basis.target[axis] = point[axis]
    _lift(blocks, first, n, basis)
    nearest = first_smallest(powers)
    least = powers[nearest]
    for i in range(len(powers)):
        powers[i] -= least
    basis.vertices[0], basis.weights[0] = first + nearest, 1.0
    for axis in range(d):
        basis.vertices[axis + 1] = -1 - axis
        basis.weights[axis + 1] = point[axis] - blocks.points[first + nearest, axis]
        for j in range(d + 1):
            basis.inverse.gradients[axis, j] = j == axis + 1


@inline
def weights_at(d: int, basis: Basis, point: Floats) -> None:
    """Put the weights of another point into `basis.column`."""
    for j in range(d + 1):
        basis.column[j] = basis.weights[j]
    for axis in range(d):
        step = point[axis] - basis.target[axis]
        for j in range(d + 1):
            basis.column[j] += step * basis.inverse.gradients[axis, j]


@routine
def refactorise(blocks: Blocks, first: int, n: int, basis: Basis) -> bool:
    """Recompute all from the vertices, for the target of `start`. Return False if they are flat."""
    d, gradients = dimension(blocks.metric), basis.inverse.gradients
    if not invert(blocks.metric, blocks.points, basis.vertices, basis.inverse):
        return False
    _lift(blocks, first, n, basis)
    origin = blocks.points[basis.vertices[0]]
    level = basis.powers[basis.vertices[0] - first]
    for j in range(d + 1):
        vertex = basis.vertices[j]
        basis.column[j] = basis.powers[vertex - first] - level if vertex >= 0 else 0.0
        basis.weights[j] = j == 0
    for axis in range(d):
        basis.row[axis] = 0.0
        for j in range(d + 1):
            basis.row[axis] += basis.column[j] * gradients[axis, j]
            basis.weights[j] += (basis.target[axis] - origin[axis]) * gradients[axis, j]
        level -= basis.row[axis] * origin[axis]
    affine_pass(blocks.columns, first, d, basis.row, level, basis.beyond[:n])
    for i in range(n):
        basis.powers[i] -= basis.beyond[i]
    return True


@inline
def leaving_face(d: int, basis: Basis, tolerance: float, bland: bool) -> int:
    """Return a face that the target is beyond, or NO_FACE.

    It is the furthest, which is the steepest edge; or by Bland's rule, which cannot cycle, the one
    opposite the lowest vertex.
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
            score = -basis.vertices[j] if bland else weight**2 / basis.squares[j]
            if score > best:
                face, best = j, score
    return face


@inline
def entering_donor(
    blocks: Blocks, first: int, n: int, basis: Basis, face: int, tolerance: float
) -> int:
    """Push the sphere through the face until it meets a donor, and return that donor.

    Return OUTSIDE if the target is further beyond the face than every donor is.
    """
    d = dimension(blocks.metric)
    beyond, powers, ratios = basis.beyond[:n], basis.powers[:n], basis.ratios[:n]
    scale = math.copysign(1.0 / math.sqrt(basis.squares[face]), basis.weights[face])
    reach = level = scale * basis.weights[face]
    for axis in range(d):
        basis.row[axis] = scale * basis.inverse.gradients[axis, face]
        level -= basis.row[axis] * basis.target[axis]
    affine_pass(blocks.columns, first, d, basis.row, level, beyond)
    step, furthest = ratio_test(powers, beyond, 0.5 * tolerance, ratios)
    if not furthest > reach - 0.5 * tolerance:
        return OUTSIDE
    for i in range(len(powers)):
        powers[i] -= step * beyond[i]
    return first + first_equal(ratios, step)


@inline
def exchange(blocks: Blocks, basis: Basis, face: int, entering: int) -> None:
    """Put the entering donor in place of the vertex opposite the face."""
    d, gradients, column = dimension(blocks.metric), basis.inverse.gradients, basis.column
    weights_at(d, basis, blocks.points[entering])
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
    basis.vertices[face] = entering
