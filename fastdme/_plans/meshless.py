"""Plans on the pivot engine alone, for more covariates than a mesh can serve."""

import heapq
from collections.abc import Iterator

import numpy as np

from fastdme._checks import Floats
from fastdme._design import Design, restore
from fastdme._design.matching import by_block
from fastdme._design.search import search
from fastdme._plans.planner import Planner, Progress

#: The targets that are measured again together.
BATCH = 16


class _Watch:
    """The worst points of a design that is being refined, each found only when asked for."""

    def __init__(self, planner: Planner, rule: str, threads: int) -> None:
        self.planner, self.design, self.threads = planner, planner.design, threads
        self.targets, losses = planner.covered(rule, threads)
        # No loss ever rises, so old ones are ceilings. Each entry says at which size it was taken.
        self.queue = [(-loss, row, len(self.design.donors)) for row, loss in enumerate(losses)]
        self.region: tuple[Floats, float] | None = None
        self.last_point: Floats | None = None
        self.blocks: dict[int, tuple[Floats, float]] = {}

    def add(self, point: Floats, block: int) -> None:
        self.design, self.region = self.design.add(point[None], block), None
        self.blocks.pop(block, None)

    def worst_target(self) -> tuple[Floats, float]:
        size, queue = len(self.design.donors), self.queue
        while queue[0][2] != size:
            rows = [heapq.heappop(queue)[1] for _ in range(min(BATCH, len(queue)))]
            for row, loss in zip(rows, self.block_losses(self.targets[rows]), strict=True):
                heapq.heappush(queue, (-np.nanmean(loss), row, size))
        return self.targets[queue[0][1]], -queue[0][0]

    def worst_point(self) -> tuple[Floats, float]:
        if self.region is None:
            self.region = search(self.design._geometry, self.threads, self.last_point)
            self.last_point = self.region[0]
        return self.region

    def worst_in_block(self, block: int) -> tuple[Floats, float]:
        if block not in self.blocks:
            donors = self.design.donors[self.design.labels == block]
            settings = self.design._settings()[1:]
            alone = restore(donors, np.zeros(len(donors), np.int64), np.zeros(1), *settings)
            self.blocks[block] = search(alone._geometry, self.threads)
        return self.blocks[block]

    def block_losses(self, points: Floats) -> Floats:
        return by_block(self.design._request(points, threads=self.threads), "loss")

    def value(self) -> float:
        if self.planner.criterion == "bound":
            return max(self.worst_in_block(block)[1] for block in range(self.design.n_blocks))
        return (self.worst_target if self.planner.criterion == "targets" else self.worst_point)()[1]

    def choose(self, rule: str) -> tuple[Floats, int, float]:
        """Return the next point, its block, and that block's loss there."""
        allowed = self.planner.blocks
        if rule == "geometric":
            block = max(allowed.tolist(), key=lambda block: self.worst_in_block(block)[1])
            point, loss = self.worst_in_block(block)
            return point, block, loss
        point = (self.worst_target if rule == "targeted" else self.worst_point)()[0]
        losses = np.nan_to_num(self.block_losses(point[None])[0, allowed])
        return point, int(allowed[losses.argmax()]), losses.max()


def meshless_steps(
    planner: Planner, rule: str, steps: int, goal: float, threads: int
) -> Iterator[tuple[int, Progress | None]]:
    """Run one plan, as `Planner.steps` does."""
    watch = _Watch(planner, rule, threads)
    values = [watch.value()]
    while len(values) <= steps and values[-1] > goal:
        point, block, loss = watch.choose(rule)
        if loss <= planner.geometry.negligible_loss:
            break
        watch.add(point, block)
        values.append(watch.value())
        yield len(values) - 1, None
    # A loss found late was there all along, though an earlier search may have missed it.
    path = np.maximum.accumulate(values[::-1])[::-1].copy()
    yield len(values) - 1, Progress(*_added(planner.design, watch.design), path)


def _added(before: Design, after: Design) -> tuple[np.ndarray, np.ndarray]:
    return after.donors[len(before.donors) :], after.labels[len(before.donors) :]
