"""Fits a simplex of the atlas from a good guess, with a face in each lane of a vector.

The guess is the solver's inverse, or a neighbour's after one pivot. One Newton step squares its
error, so none builds up along a walk, and each plane meets its vertices as well as after a fresh
elimination. There is no branch, and the divisions do not wait for each other.
"""

import numpy as np

from fastdme.kernels._core.types import CLEARANCE, Floats, Mesh, dimension
from fastdme.kernels._runtime.jit import inline, int64
from fastdme.kernels._runtime.simd import (
    TILE,
    choose,
    fuse,
    item,
    less,
    load,
    registers,
    root,
    spread,
    store,
)

#: Whole vectors are stored, so a mesh needs room for this many simplices after its last.
SPILL = TILE
#: The most that the guess may be off by, as the root of a sum of squared errors of weights.
GUESS_ERROR = 2.0**-24
_UNITS = np.eye(TILE)


@inline
def pivoted(mesh: Mesh, simplex: int, face: int, donor: int, guess: Floats) -> None:
    """Guess the weights' gradients for a simplex in which `donor` replaces one vertex."""
    d, kept = dimension(mesh.metric), int64(face == 0)
    corners, origin = simplex * (d + 1), item(mesh.simplices, simplex * (d + 1) + kept)
    faces, distance = (2 << d) - 1, 0.0
    steepness = choose(faces, load(mesh.steepness, corners), 0.0)
    weights = load(_UNITS, kept * TILE) - load(_UNITS, face * TILE)
    for axis in range(d):
        step = item(mesh.points, donor * d + axis) - item(mesh.points, origin * d + axis)
        at = (corners + axis) * (d + 1)
        gradients = choose(faces, load(mesh.planes, at), 0.0) * steepness
        store(guess, axis * TILE, gradients)
        weights = fuse(gradients, step, weights)
        distance += item(mesh.planes, at + face) * step
    scale = -1.0 / distance
    for axis in range(d):
        moved = item(mesh.planes, (corners + axis) * (d + 1) + face) * scale
        store(guess, axis * TILE, fuse(weights, moved, load(guess, axis * TILE)))


@inline
def refit(mesh: Mesh, simplex: int, guess: Floats) -> float:
    """Do as `fit_simplex` does, from a vector of `guess` for each axis.

    Return the sum of the squared edges from the first vertex; or NaN, if the simplex is too thin.
    """
    d, metric, gradients = dimension(mesh.metric), mesh.metric, registers()
    corners, plain, tilted, size = simplex * (d + 1), registers(), registers(), 0.0
    first, errors = item(mesh.simplices, corners) * d, spread(0.0)
    for axis in range(d):
        store(gradients, axis * TILE, load(guess, axis * TILE))
    for j in range(1, d + 1):
        vertex, square, along = item(mesh.simplices, corners + j) * d, 0.0, 0.0
        missing = load(_UNITS, j * TILE) - load(_UNITS, 0)
        for axis in range(d):
            step = item(mesh.points, vertex + axis) - item(mesh.points, first + axis)
            missing = fuse(load(guess, axis * TILE), -step, missing)
            square += (step * item(metric.stretch, axis)) ** 2
            along += step * item(metric.tilt, axis)
        plain[j], tilted[j], size = square, square + along * along, size + square
        errors = fuse(missing, missing, errors)
        for axis in range(d):
            better = fuse(missing, item(guess, axis * TILE + j), load(gradients, axis * TILE))
            store(gradients, axis * TILE, better)
    _store_lifts(mesh, simplex, plain, tilted, gradients)
    sound = less(errors, GUESS_ERROR**2) & _store_planes(mesh, simplex, gradients)
    return size if ~sound & (2 << d) - 1 == 0 else np.nan


@inline
def _store_planes(mesh: Mesh, simplex: int, gradients: Floats) -> int:
    """Return the faces whose heights exceed the clearance."""
    d, squares, at_zero = dimension(mesh.metric), spread(0.0), load(_UNITS, 0)
    corners = simplex * (d + 1)
    for axis in range(d):
        row = load(gradients, axis * TILE)
        origin = item(mesh.points, item(mesh.simplices, corners) * d + axis)
        squares, at_zero = fuse(row, row, squares), fuse(row, -origin, at_zero)
    steepness = root(choose((2 << d) - 1, squares, 1.0))
    heights = 1.0 / steepness
    store(mesh.steepness, corners, steepness)
    for axis in range(d):
        store(mesh.planes, (corners + axis) * (d + 1), load(gradients, axis * TILE) * heights)
    store(mesh.planes, (corners + d) * (d + 1), at_zero * heights)
    return less(squares, CLEARANCE**-2)


@inline
def _store_lifts(
    mesh: Mesh, simplex: int, plain: Floats, tilted: Floats, gradients: Floats
) -> None:
    d, row, constant = dimension(mesh.metric), np.uint64(simplex), 0.0
    for axis in range(d):
        lift = sphere = 0.0
        for j in range(1, d + 1):
            lift += item(plain, j) * item(gradients, axis * TILE + j)
            sphere += item(tilted, j) * item(gradients, axis * TILE + j)
        origin = item(mesh.points, item(mesh.simplices, simplex * (d + 1)) * d + axis)
        pull = item(mesh.metric.stretch, axis) ** 2 * origin
        mesh.spheres[row, axis], mesh.lifts[row, axis] = sphere, lift + 2.0 * pull
        constant -= (lift + pull) * origin
    mesh.lifts[row, d] = constant
