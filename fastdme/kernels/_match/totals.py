"""Sums over blocks: of each target's loss and prediction, and of each group's weights."""

from typing import NamedTuple

from fastdme.kernels._core.types import OK, Floats, Ints
from fastdme.kernels._match.pairs import Pairs
from fastdme.kernels._runtime.jit import kernel
from fastdme.kernels._runtime.threads import Parallel, share


class Totals(NamedTuple):
    """Sums for M targets, taken in block order so that no bit depends on the threads."""

    blocks: Ints  # (M,) whose hull holds the target
    loss: Floats  # (M,)
    prediction: Floats  # (M, R)


class GroupWeights(NamedTuple):
    """The weights of the group in hand, which may continue in the next batch of targets."""

    total: Floats  # (P,) zero between groups
    touched: Ints  # (P + 1,) the number of points with weight, then those points
    copies: Floats  # (P,) the donors that share each point


@Parallel
@kernel
def add_pairs(lane: int, lanes: int, pairs: Pairs, outcomes: Floats, totals: Totals) -> None:
    """Add the pairs to the totals. `outcomes` has shape (P, R)."""
    first, last = share(lane, lanes, len(totals.loss))
    for block in range(len(pairs.status)):
        for target in range(first, last):
            totals.blocks[target] += pairs.status[block, target] == OK
            totals.loss[target] += pairs.loss[block, target]
            for j in range(pairs.weights.shape[2]):
                vertex, weight = pairs.vertices[block, target, j], pairs.weights[block, target, j]
                for column in range(outcomes.shape[1]):
                    totals.prediction[target, column] += weight * outcomes[vertex, column]


@kernel
def add_group_squares(
    pairs: Pairs, factors: Floats, groups: Ints, open_group: GroupWeights, squares: Floats
) -> None:
    """Sum the squares of each group's total weight on each donor.

    A target's weights count ``factors[target]`` times. The targets of a group are adjacent, and
    `groups` has one more entry than there are targets: the group of the next target, or -1.
    """
    total, touched, copies = open_group
    begin = 0
    for end in range(1, len(factors) + 1):
        closes = groups[end] != groups[begin]
        if not closes and end < len(factors):
            continue
        for block in range(len(pairs.status)):
            for target in range(begin, end):
                for j in range(pairs.weights.shape[2]):
                    weight = factors[target] * pairs.weights[block, target, j]
                    vertex = pairs.vertices[block, target, j]
                    if weight > 0.0 and total[vertex] == 0.0:
                        touched[0] += 1
                        touched[touched[0]] = vertex
                    total[vertex] += weight
        if closes:
            for vertex in touched[1 : touched[0] + 1]:
                squares[groups[begin]] += total[vertex] ** 2 / copies[vertex]
                total[vertex] = 0.0
            touched[0] = 0
        begin = end
