"""The five collection rules. Each picks a block, and a point in that block's hull."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import combine
from fastdme.kernels._convex.welzl import Ball, new_ball
from fastdme.kernels._core.random import Stream, point_in_simplex, uniform
from fastdme.kernels._core.types import Floats, Ints, Mesh
from fastdme.kernels._plan.balls import Queue, simplex_ball
from fastdme.kernels._plan.probe import Probe
from fastdme.kernels._runtime.jit import constructor, inline, int64

# These numbers name the random streams, so they must never change.
GEOMETRIC, RANDOM, RANDOM_SIMPLEX, TARGETED, MINIMAX = range(5)
NO_BLOCK = -1
#: A vertex with less of a ball's centre than this has it by rounding. It is left out, since a
#: point just off a face of the hull leaves a sliver with the same ball.
LEAST_WEIGHT = 2.0**-20


class Options(NamedTuple):
    rule: int
    blocks: Ints  # those that may get points
    volumes: Floats  # (S,) for the random rule: each block's running share of its hull


class Choice(NamedTuple):
    point: Floats  # (d,)
    ball: Ball


@constructor
def new_choice(d: int) -> Choice:
    return Choice(np.empty(d), new_ball(d))


@inline
def choose(
    mesh: Mesh,
    options: Options,
    queue: Queue,
    worst: tuple[Probe, Probe],
    stream: Stream,
    choice: Choice,
) -> tuple[int, int]:
    """Set the next point. Return its block, or NO_BLOCK, and a simplex at or near the point.

    `worst` holds the worst target, and the worst point of the region.
    """
    if options.rule in (RANDOM, RANDOM_SIMPLEX):
        block = options.blocks[int64(uniform(stream) * len(options.blocks))]
        simplex = queue.widest[block]
        if options.rule == RANDOM:
            simplex = _by_volume(options.volumes, mesh.starts, block, uniform(stream))
        point_in_simplex(mesh, simplex, stream, choice.ball.offset, choice.point)
        return block, simplex
    if options.rule == GEOMETRIC:
        block = _largest_among(queue.squares, options.blocks)
        if block != NO_BLOCK:
            _ball_centre(mesh, queue.widest[block], choice)
        return block, queue.widest[block]
    probe = worst[0] if options.rule == TARGETED else worst[1]
    for axis in range(len(choice.point)):
        choice.point[axis] = probe.point[axis]
    block = _largest_among(probe.losses, options.blocks)
    return block, probe.homes[block]


@inline
def _largest_among(values: Floats, blocks: Ints) -> int:
    """Return the block with the largest value, or NO_BLOCK if none is positive."""
    best, most = NO_BLOCK, 0.0
    for i in range(len(blocks)):
        if values[blocks[i]] > most:
            best, most = blocks[i], values[blocks[i]]
    return best


@inline
def _by_volume(volumes: Floats, starts: Ints, block: int, share: float) -> int:
    """Pick among the block's original simplices, which fill its hull however it is refined."""
    low, count = starts[block], starts[block + 1] - starts[block]
    while count > 1:
        half = count // 2
        low += half * (volumes[low + half - 1] <= share)
        count -= half
    return low


@inline
def _ball_centre(mesh: Mesh, simplex: int, choice: Choice) -> None:
    corral, kept, total = choice.ball.corral, 0, 0.0
    for j in range(simplex_ball(mesh, simplex, choice.ball)[0]):
        if corral.weights[j] > LEAST_WEIGHT:
            corral.span.members[kept] = corral.span.members[j]
            corral.weights[kept] = corral.weights[j]
            total += corral.weights[j]
            kept += 1
    for j in range(kept):
        corral.weights[j] /= total
    combine(corral, kept, mesh.points)
    for axis in range(len(choice.point)):
        choice.point[axis] = corral.point[axis]
