"""Many runs of collection plans on one design."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastdme._design import Design
from fastdme._running.runner import run
from fastdme._simulate import Population
from fastdme._storage.archive import PathLike
from fastdme._studies.jobs import plans_job
from fastdme._studies.study import Study
from fastdme._studies.truth import Truth


def run_plans(arguments: dict[str, Any], measures: dict[str, Any], **running: Any) -> Study:
    """Run a study that can give its plans again, which the `arguments` alone decide."""
    job = plans_job(**arguments, **measures)
    study = run(job, Study, **running)
    study._arguments.update(arguments, rules=list(job.contest.rules.values()))
    return study


def compare_plans(
    design: Design,
    *,
    targets: ArrayLike | None = None,
    rules: Sequence[str | Callable[..., Any]],
    steps: int,
    replications: int,
    curvature: float,
    criterion: str | None = None,
    blocks: ArrayLike | None = None,
    min_blocks: int | None = None,
    candidates: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    max_cost: float | None = None,
    mesh: bool | None = None,
    mean_loss: bool = False,
    truth: Truth | Population | None = None,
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
    candidates, costs, max_cost, mesh
        Likewise.
    rules : list
        Any of "geometric", "random", "random-simplex", "targeted" and "minimax", and functions of
        your own, which count as random and go by their names.
    replications : int
        The runs of each random rule. Any other rule runs once.
    mean_loss : bool
        Also record the mean loss over the covered targets.
    truth : Truth or Population, optional
        Also draw outcomes, decide for each covered target after every step, and record the cost of
        the mistakes and the share certified. All rules meet the same noise. A Population's is
        uniform. This takes milliseconds for each run.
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
    return run_plans(
        {"design": design, "targets": targets, "blocks": blocks}
        | {"rules": rules, "steps": steps, "curvature": curvature, "seed": seed}
        | {"criterion": criterion, "min_blocks": min_blocks, "mesh": mesh}
        | {"candidates": candidates, "costs": costs, "max_cost": max_cost},
        {"mean_loss": mean_loss, "truth": truth},
        replications=replications,
        threads=threads,
        executor=executor,
        checkpoint=checkpoint,
        shard=shard,
        progress=progress,
    )
