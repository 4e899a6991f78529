"""A plan's blocks as they stand after each step.

A step changes one block. So a whole plan is matched at the cost of one design that has a block
for each step, and a sum over blocks is followed by swapping one term at a time.
"""

from collections.abc import Sequence

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design import Design, restore


def separate(design: Design, donors: Floats, members: Sequence[Ints]) -> Design:
    """Return a design on the scale of `design`, whose block k holds ``donors[members[k]]``."""
    numbers = np.arange(len(members))
    labels = np.repeat(numbers, list(map(len, members)))
    scale = design.scale, design.offset, design.spread
    return restore(donors[np.concatenate(members)], labels, numbers, None, *scale, "auto")


def members_of(design: Design) -> list[Ints]:
    """Return each block's rows of the donors."""
    return np.split(
        np.argsort(design.labels, kind="stable"), np.bincount(design.labels).cumsum()[:-1]
    )


class Stages:
    """For each step, the rows that its block then holds, among the old donors and then the new."""

    def __init__(self, original: Sequence[Ints], blocks: Ints) -> None:
        stages, first = list(original), sum(map(len, original))
        latest = np.arange(len(original))
        self._replaced = np.empty(len(blocks), np.int64)
        for step, block in enumerate(blocks):
            self._replaced[step], latest[block] = latest[block], len(stages)
            stages.append(np.append(stages[self._replaced[step]], first + step))
        self.members = stages[len(original) :]

    def sums(self, original: Floats, staged: Floats) -> Floats:
        """From terms of shapes (M, K) and (M, S), return the sums over blocks at steps 0 to S."""
        changes = staged - np.hstack([original, staged])[:, self._replaced]
        return np.column_stack([original.sum(axis=1), changes]).cumsum(axis=1)
