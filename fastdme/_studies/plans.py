"""Many runs of collection plans on one design."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from numpy.typing import ArrayLike

from fastdme._checks import Floats, as_bound, as_choice, as_count
from fastdme._design import Design
from fastdme._plans import RANDOM_RULES, RULES, Planner
from fastdme._running.job import as_seed
from fastdme._running.runner import run
from fastdme._storage.archive import PathLike
from fastdme._storage.rows import Chunk, Series
from fastdme._studies.inputs import design_inputs
from fastdme._studies.study import Study


@dataclass(frozen=True)
class Contest:
    """The rules to compare, and the terms on which they run."""

    rules: tuple[str, ...]
    steps: int
    curvature: float
    seed: int

    @classmethod
    def checked(cls, rules: Any, steps: Any, curvature: Any, seed: Any) -> "Contest":
        listed = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
        names = tuple(str(as_choice(rule, "rules", RULES)) for rule in listed)
        if not names or len(set(names)) < len(names):
            raise ValueError(f"rules must name at least one rule, and none twice, not {names}")
        steps = as_count(steps, "steps", least=0)
        return cls(names, steps, as_bound(curvature, "curvature"), as_seed(seed))

    def budgets(self, planner: Planner, chunk: Chunk, threads: int | None) -> Floats:
        """Return the paths of the chunk's rule. A rule that is not random gives one."""
        rule = chunk.series
        paths = planner.paths(rule, self.steps, self.seed, chunk.start, chunk.stop, threads)
        paths *= self.curvature / 2
        return paths


@dataclass(frozen=True)
class _Plans:
    threaded = True

    planner: Planner
    contest: Contest

    def series(self) -> dict[str, Series]:
        shape = (self.contest.steps + 1,)
        return {rule: Series(shape, rule in RANDOM_RULES) for rule in self.contest.rules}

    def inputs(self) -> dict[str, Any]:
        return asdict(self.contest) | planner_inputs(self.planner)

    def scratch_bytes(self) -> int:
        return self.planner.memory(self.contest.rules, self.contest.steps, 1)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        return self.contest.budgets(self.planner, chunk, threads)


def planner_inputs(planner: Planner) -> dict[str, Any]:
    """Return what a planner's paths depend on."""
    return design_inputs(planner.design) | {
        "targets": planner.targets,
        "criterion": planner.criterion,
        "allowed blocks": planner.blocks,
        "min_blocks": planner.min_blocks,
    }


def compare_plans(
    design: Design,
    *,
    targets: ArrayLike | None = None,
    rules: Sequence[str],
    steps: int,
    replications: int,
    curvature: float,
    criterion: str | None = None,
    blocks: ArrayLike | None = None,
    min_blocks: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool = False,
) -> Study:
    """Run collection plans many times on one design, and record the budget after each step.

    A replication depends only on the seed, the rule and its own number. So no bit depends on the
    last five options, and a longer study extends a shorter one.

    Parameters
    ----------
    design, targets, steps, curvature, criterion, blocks, min_blocks
        As in `plan_collection`.
    rules : list of str
        Any of "geometric", "random", "random-simplex", "targeted" and "minimax".
    replications : int
        The runs of each random rule. Any other rule runs once.
    seed : int
    threads : int, optional
        By default, all that Numba and the CPU affinity allow. With an executor: the threads of
        each task, by default one.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the replications. It is left open.
    checkpoint : path of a folder, optional
        Finished work is saved there every second, and on Ctrl-C or SIGTERM. The same call then
        resumes it, as does one with more replications.
    shard : (I, N), optional
        Run only the I-th of N parts, numbered from 1, for `merge` to join.
    progress : bool
        Show a bar on a terminal, or else write occasional lines, on standard error.

    Examples
    --------
    One more donor at the only target leaves it no loss. A random one rarely does as well.

    >>> study = compare_plans(
    ...     Design([[0, 0], [1, 0], [0, 1]]), targets=[[0.25, 0.25]], rules=["targeted", "random"],
    ...     steps=1, replications=1000, curvature=2,
    ... )
    >>> study.paths["targeted"].round(9).tolist(), study.paths["random"].shape
    ([[0.375, 0.0]], (1000, 2))
    """
    planner = Planner(design, targets, criterion, blocks, min_blocks)
    contest = Contest.checked(rules, steps, curvature, seed)
    for rule in contest.rules:
        planner.check_rule(rule)
    return run(
        _Plans(planner, contest),
        Study,
        replications=replications,
        threads=threads,
        executor=executor,
        checkpoint=checkpoint,
        shard=shard,
        progress=progress,
    )
