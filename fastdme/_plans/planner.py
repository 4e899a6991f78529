"""A design and a criterion, prepared once for any number of plans."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, Ints, as_choice
from fastdme._design import Design, costs
from fastdme._design.worst import covered_losses
from fastdme._plans.names import CRITERIA, RULES
from fastdme._plans.problem import pack_problem, watches_region, watches_targets
from fastdme.kernels._core.types import DEGENERATE, FULL, OK, ON_VERTEX
from fastdme.kernels._plan.plan import Problem, Record, State, Task, advance, new_state
from fastdme.kernels._runtime.threads import thread_count

#: The first guess at the spare simplices never takes more bytes than this. It doubles as needed.
FIRST_SPARE = 2**29


class Progress(NamedTuple):
    """A plan so far. Points are in the user's units."""

    points: Floats
    blocks: Ints
    values: Floats


class Planner:
    """Checks the arguments that plans and studies share, and runs rules on the mesh."""

    def __init__(
        self,
        design: Design,
        targets: ArrayLike | None = None,
        criterion: str | None = None,
        blocks: ArrayLike | None = None,
        min_blocks: int | None = None,
    ) -> None:
        if not isinstance(design, Design):
            raise ValueError(f"design must be a fastdme.Design, not {type(design).__name__}")
        self.design, self.geometry = design, design._geometry
        if criterion is None:
            criterion = "region" if targets is None else "targets"
        self.criterion = as_choice(criterion, "criterion", CRITERIA)
        if targets is None and criterion == "targets":
            raise ValueError("criterion='targets' needs targets")
        request = design._request([] if targets is None else targets, min_blocks)
        self.targets = None if targets is None else request.targets
        self.min_blocks = request.min_blocks
        if self.min_blocks < design.n_blocks and (targets is None or criterion == "region"):
            raise ValueError("min_blocks applies to targets, not to the feasible region")
        allowed = np.arange(design.n_blocks) if blocks is None else blocks
        self.blocks = np.unique(design._block_numbers(allowed, "blocks"))
        if not len(self.blocks):
            raise ValueError("blocks is empty; name at least one block, or leave it out")
        self._problems: dict[str, Problem] = {}
        self._growth = 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Planner, (self.design, self.targets, self.criterion, self.blocks, self.min_blocks)

    def check_name(self, rule: str) -> None:
        as_choice(rule, "rule", RULES)
        if rule == "targeted" and self.targets is None:
            raise ValueError("rule 'targeted' needs targets; without them, use 'minimax'")

    def check_rule(self, rule: str, threads: int | None = None) -> None:
        """Raise a ValueError unless the rule and the criterion can run on a mesh."""
        self.check_name(rule)
        remedy = "plan_collection can run 'targeted', 'geometric' and 'minimax' without one"
        self.geometry.whole_mesh(f"rule {rule!r}", remedy, threads)
        if self.lacks_region(rule, thread_count(threads)):
            raise ValueError(
                f"rule {rule!r} with criterion {self.criterion!r} needs the exact feasible region, "
                f"which is out of reach with {self.geometry.d} covariates; give targets, or note "
                f"that {remedy}"
            )

    def lacks_region(self, rule: str, threads: int) -> bool:
        return watches_region(rule, self.criterion) and self.geometry.cells(threads) is None

    def covered(self, rule: str, threads: int) -> tuple[Floats, Floats]:
        """Return the covered targets that the rule watches, and their losses, largest first."""
        if self.targets is None or not watches_targets(rule, self.criterion):
            return np.empty((0, self.geometry.d)), np.empty(0)
        losses = covered_losses(
            self.design._request(self.targets, self.min_blocks, threads=threads)
        )
        order = np.argsort(-losses, kind="stable")[: np.isfinite(losses).sum()]
        return self.targets[order], losses[order]

    def _problem(self, rule: str, threads: int) -> Problem:
        if rule not in self._problems:
            self.check_rule(rule, threads)
            covered, everywhere = (
                self.covered(rule, threads),
                self.min_blocks == self.design.n_blocks,
            )
            self._problems[rule] = pack_problem(
                self.geometry, rule, self.criterion, self.blocks, covered, everywhere, threads
            )
        return self._problems[rule]

    def _spare(self, steps: int) -> int:
        d = self.geometry.d
        guess = min((steps + 8) * 2 * costs.simplices_per_insertion(d), FIRST_SPARE / _row_bytes(d))
        return int(guess + 1) * self._growth

    def scratch_bytes(self, steps: int) -> int:
        """Return about how much memory each thread needs for plans of so many steps."""
        sizes, d = self.geometry.sizes, self.geometry.d
        added = steps * costs.simplices_per_insertion(d) * _row_bytes(d)
        watched = 0 if self.targets is None else self.targets.nbytes
        return int(costs.mesh_bytes(sizes, d) + added + watched)

    def paths(
        self, rule: str, steps: int, seed: int, start: int, stop: int, threads: int | None = None
    ) -> Floats:
        """Return the criterion after each step, a row for each replication from start to stop."""
        threads = thread_count(threads)
        problem, record = self._problem(rule, threads), self._record(steps)
        task = Task(np.uint64(seed), int(start), 0, 0.0, np.empty((stop - start, steps + 1)))
        while True:
            state = new_state(problem, steps, self._spare(steps))
            if self._advance(threads, problem, task, state, record) is not None:
                return task.paths

    def steps(
        self, rule: str, steps: int, seed: int, goal: float, threads: int
    ) -> Iterator[tuple[int, Progress | None]]:
        """Run one plan. Yield the steps taken now and then, and last of all the plan with them."""
        problem, record = self._problem(rule, threads), self._record(steps)
        task = Task(np.uint64(seed), 0, 0, float(goal), np.empty((1, steps + 1)))
        stride = 1 if len(problem.region.cells) else max(4096 >> 2 * max(self.geometry.d - 2, 0), 1)
        taken = None
        while taken is None:
            state = new_state(problem, steps, self._spare(steps))
            for first in range(0, max(steps, 1), stride):
                part = record._replace(blocks=record.blocks[: first + stride])
                taken = self._advance(1, problem, task._replace(first=first), state, part)
                if taken != first + stride:
                    break
                yield first + stride, None
        points, values = self.geometry.from_box(record.points[:taken]), task.paths[0, : taken + 1]
        yield taken, Progress(points, record.blocks[:taken].copy(), values.copy())

    def _record(self, steps: int) -> Record:
        return Record(np.empty((steps, self.geometry.d)), np.empty(steps, np.int64))

    def _advance(
        self, threads: int, problem: Problem, task: Task, state: State, record: Record
    ) -> int | None:
        """Return the steps taken, or None if the state ran out of room. The next then gets more."""
        ends = np.zeros((threads, 2), np.int64)
        advance(threads, problem, task, state, record, ends)
        statuses = set(ends[:, 1].tolist()) - {OK, ON_VERTEX, DEGENERATE}
        if statuses - {FULL}:
            raise RuntimeError(f"a plan's point could not be placed in the mesh ({statuses})")
        if statuses:
            self._growth *= 2
            return None
        return int(ends[0, 0])


def _row_bytes(d: int) -> int:
    return costs.simplex_bytes(d) + 64 * d + 32
