"""Collection plans on a new design in every replication."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastdme._simulate import Population
from fastdme._storage.archive import PathLike
from fastdme._studies.plans import run_plans
from fastdme._studies.study import Study
from fastdme._studies.truth import Truth


def compare_over_designs(
    draw: Callable[[np.random.Generator], Any],
    *,
    n_blocks: int | None = None,
    rules: Sequence[str | Callable[..., Any]],
    steps: int,
    replications: int,
    curvature: float,
    criterion: str | None = None,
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
    candidates, costs, max_cost, mesh, mean_loss, truth
        Likewise, and the same for every design.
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
    return run_plans(
        {"draw": draw, "n_blocks": n_blocks}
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
