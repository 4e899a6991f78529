"""The loss at one point, in every block of a mesh that is being refined."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.simplex import simplex_loss
from fastdme.kernels._core.types import CYCLED, OUTSIDE, Floats, Indices, Ints, Mesh
from fastdme.kernels._mesh.insert import living
from fastdme.kernels._mesh.walk import walk
from fastdme.kernels._runtime.jit import allocating, constructor, inline, routine

# The entries of `Probe.bracket`.
LOWER, UPPER = range(2)


class Probe(NamedTuple):
    """A point and its matches. For a worst point, `bracket` holds the worst loss."""

    point: Floats  # (d,)
    homes: Ints  # (K,) the simplex in which each block's walk ended
    losses: Floats  # (K,) NaN where the block does not hold the point
    bracket: Floats  # (2,)


@constructor
def new_probe(mesh: Mesh) -> Probe:
    count = len(mesh.starts) - 1
    point, homes = np.empty(mesh.points.shape[1]), np.empty(count, np.int64)
    return Probe(point, homes, np.empty(count), np.empty(2))


@inline
def copy_probe(source: Probe, probe: Probe) -> None:
    for axis in range(len(probe.point)):
        probe.point[axis] = source.point[axis]
    for block in range(len(probe.homes)):
        probe.homes[block], probe.losses[block] = source.homes[block], source.losses[block]
    probe.bracket[LOWER], probe.bracket[UPPER] = source.bracket[LOWER], source.bracket[UPPER]


@routine
def measure(
    mesh: Mesh, successors: Indices, point: Floats, hints: Ints, inside: bool, probe: Probe
) -> float:
    """Return the mean loss over the blocks that hold `point`, or NaN if a walk fails.

    Walks start from `hints`. A point known to be `inside` counts in every block, also where
    rounding has put it just outside.
    """
    total, count = 0.0, 0
    for block in range(len(probe.homes)):
        found, simplex = walk(mesh, point, living(successors, hints[block]))
        if found == CYCLED:
            return np.nan
        probe.homes[block], probe.losses[block] = simplex, np.nan
        if inside or found != OUTSIDE:
            probe.losses[block] = simplex_loss(mesh, simplex, point)
            total += probe.losses[block]
            count += 1
    for axis in range(len(point)):
        probe.point[axis] = point[axis]
    probe.bracket[LOWER] = probe.bracket[UPPER] = total / count
    return total / count


@allocating
def survey(mesh: Mesh, successors: Indices, points: Floats, inside: bool, homes: Ints) -> Probe:
    """Fill in each point's simplex in each block, and return the first point's probe."""
    probe = new_probe(mesh)
    for row in range(len(points) - 1, -1, -1):
        measure(mesh, successors, points[row], mesh.starts, inside, probe)
        for block in range(len(probe.homes)):
            homes[row, block] = probe.homes[block]
    return probe
