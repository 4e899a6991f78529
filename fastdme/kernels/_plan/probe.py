"""A point, and its loss in every block."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.simplex import simplex_loss
from fastdme.kernels._core.types import CYCLED, OUTSIDE, TOLERANCE, Floats, Indices, Ints, Mesh
from fastdme.kernels._mesh.insert import living
from fastdme.kernels._mesh.walk import walk
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import by_reference, inline, routine

# The entries of `Probe.bracket`.
LOWER, UPPER = range(2)
#: In place of a hint, a block, a target or a site.
NONE = -1
#: A vertex with less of a ball's centre than this has it by rounding. It is left out, since a
#: point just off a face of the hull leaves a sliver with the same ball.
LEAST_WEIGHT = 2.0**-20


@by_reference
class Probe(NamedTuple):
    """For a worst point, `bracket` holds the worst loss."""

    point: Floats  # (d,)
    hints: Ints  # (K,) with which the engine finds the point again in each block
    losses: Floats  # (K,) NaN where the block does not hold the point
    bracket: Floats  # (2,)


def new_probe(d: int, blocks: int) -> Probe:
    return Probe(np.empty(d), np.empty(blocks, np.int64), np.empty(blocks), np.empty(2))


@inline
def copy_vector(source: np.ndarray, out: np.ndarray) -> None:
    """Numba's assignment to a slice would allocate."""
    for i in range(len(source)):
        out[i] = source[i]


@inline
def coincide(first: Floats, second: Floats) -> bool:
    axis = 0
    while axis < len(first) and abs(first[axis] - second[axis]) <= TOLERANCE:
        axis += 1
    return axis == len(first)


@routine
def copy_probe(source: Probe, probe: Probe) -> None:
    keep_small()
    copy_vector(source.point, probe.point)
    copy_vector(source.hints, probe.hints)
    copy_vector(source.losses, probe.losses)
    copy_vector(source.bracket, probe.bracket)


@routine
def walk_blocks(
    mesh: Mesh, successors: Indices, point: Floats, hints: Ints, inside: bool, probe: Probe
) -> float:
    """Return the mean loss over the blocks that hold `point`, or NaN if a walk fails.

    Walks start from `hints`. A point known to be `inside` counts in every block, also where
    rounding has put it just outside.
    """
    keep_small()
    total, count = 0.0, 0
    for block in range(len(probe.hints)):
        found, simplex = walk(mesh, point, living(successors, hints[block]))
        if found == CYCLED:
            return np.nan
        probe.hints[block], probe.losses[block] = simplex, np.nan
        if inside or found != OUTSIDE:
            probe.losses[block] = simplex_loss(mesh, simplex, point)
            total += probe.losses[block]
            count += 1
    copy_vector(point, probe.point)
    probe.bracket[LOWER] = probe.bracket[UPPER] = total / count
    return total / count
