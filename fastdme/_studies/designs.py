"""Collection plans on a new design in every replication."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_count
from fastdme._design import Design
from fastdme._design.region import EmptyRegionError
from fastdme._plans import Planner
from fastdme._plans.rules import watches_targets
from fastdme._running.job import stream
from fastdme._running.runner import run
from fastdme._simulate import Population
from fastdme._storage.archive import PathLike
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.rows import Chunk, Series
from fastdme._studies.plans import Contest, planner_inputs
from fastdme._studies.study import DESIGNS, Study


@dataclass(frozen=True)
class _Designs:
    threaded = False

    draw: Callable[[np.random.Generator], Any]
    n_blocks: int | None
    criterion: str | None
    min_blocks: int | None
    contest: Contest

    def planner(self, replication: int) -> Planner:
        rng = stream(self.contest.seed, replication)
        drawn = self.draw(rng)
        if isinstance(drawn, Population):
            drawn = drawn.donors, drawn.targets if len(drawn.targets) else None
        pair = drawn if isinstance(drawn, tuple) else (drawn, None)
        if len(pair) != 2 or pair[0] is None:
            raise ValueError(
                "draw must return a Population, a pair (donors, targets), or donors alone"
            )
        design, targets = pair
        if not isinstance(design, Design):
            design = Design(design, self.n_blocks or 1, seed=int(rng.integers(2**63)))
        elif self.n_blocks is not None:
            raise ValueError("draw returns a Design, which has its own blocks; leave out n_blocks")
        planner = Planner(design, targets, self.criterion, None, self.min_blocks)
        for rule in self.contest.rules:
            planner.check_rule(rule)
        return planner

    def series(self) -> dict[str, Series]:
        return {DESIGNS: Series((len(self.contest.rules), self.contest.steps + 1))}

    def inputs(self) -> dict[str, Any]:
        # A function cannot be compared with one from another day, but what it draws can.
        first, second = planner_inputs(self.planner(0)), planner_inputs(self.planner(0))
        if Fingerprint.of(first) != Fingerprint.of(second):
            raise ValueError(
                "draw must give the same design for the same generator, or no study can be "
                "repeated; take every random number from its argument"
            )
        return asdict(self.contest) | first | {"designs": "drawn"}

    def scratch_bytes(self) -> int:
        return self.planner(0).memory(self.contest.rules, self.contest.steps, 1)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        rows = np.empty((chunk.size, *self.series()[DESIGNS].shape))
        for row, number in zip(rows, range(chunk.start, chunk.stop), strict=True):
            try:
                row[:] = self._paths(number, threads)
            except EmptyRegionError:
                row[:] = np.nan
            except Exception as error:
                error.add_note(f"in replication {number} of the study")
                raise
        return rows

    def _paths(self, number: int, threads: int | None) -> Floats | float:
        planner, rules = self.planner(number), self.contest.rules
        if any(watches_targets(rule, planner.criterion) for rule in rules):
            assert planner.targets is not None
            match = planner.design.match(
                planner.targets, min_blocks=planner.min_blocks, threads=threads
            )
            if not match.covered.any():
                return np.nan
        chunks = (Chunk(rule, number, number + 1) for rule in rules)
        return np.vstack([self.contest.budgets(planner, chunk, threads) for chunk in chunks])


def compare_over_designs(
    draw: Callable[[np.random.Generator], Any],
    *,
    n_blocks: int | None = None,
    rules: Sequence[str],
    steps: int,
    replications: int,
    curvature: float,
    criterion: str | None = None,
    min_blocks: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool = False,
) -> Study:
    """Draw new donors in each replication, and run every rule once on them.

    Row r of every rule's paths belongs to the same design, so differences between rules are
    paired. A design that covers no target, or whose feasible region is empty, has no budget: its
    rows are NaN, and the summary counts it.

    Parameters
    ----------
    draw : function of a numpy.random.Generator
        Returns a `Population` from `simulate`, a pair (donors, targets), or donors alone. The
        donors may be a `Design`. It must take all its random numbers from the generator. Pools of
        processes need it defined at the top level of a module.
    n_blocks : int, optional
        The balanced blocks to deal donors into, on the unit scale; by default one. For any other
        layout, return a `Design`.
    rules, steps, replications, curvature, criterion, min_blocks, seed
        As in `compare_plans`.
    threads : int, optional
        The cores to use, by default all that are allowed. On Linux each gets a forked process;
        elsewhere they share the work on one design, and it takes an executor to fill them.
    executor, checkpoint, shard, progress
        As in `compare_plans`.

    Examples
    --------
    >>> import fastdme
    >>> study = compare_over_designs(
    ...     lambda rng: fastdme.simulate(120, 30, seed=rng), n_blocks=3,
    ...     rules=["geometric", "random"], steps=5, replications=20, curvature=8,
    ... )
    >>> study.paths["geometric"].shape
    (20, 6)
    """
    if not callable(draw):
        raise ValueError(
            f"draw must be a function of a random generator, not {type(draw).__name__}; for one "
            "fixed design use compare_plans"
        )
    n_blocks = None if n_blocks is None else as_count(n_blocks, "n_blocks")
    contest = Contest.checked(rules, steps, curvature, seed)
    return run(
        _Designs(draw, n_blocks, criterion, min_blocks, contest),
        Study,
        replications=replications,
        threads=threads,
        executor=executor,
        checkpoint=checkpoint,
        shard=shard,
        progress=progress,
    )
