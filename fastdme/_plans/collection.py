"""The public way to make one collection plan."""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from fastdme._checks import as_bound, as_count
from fastdme._design import Design
from fastdme._plans.floor import floor
from fastdme._plans.meshless import meshless_steps
from fastdme._plans.names import RANDOM_RULES
from fastdme._plans.planner import Planner, Progress
from fastdme._plans.result import Plan
from fastdme._plans.strata import has_strata, plan_strata
from fastdme.kernels._runtime.threads import thread_count

#: A budget within this share of the goal has reached it, so that rounding costs no donor.
GOAL_SLACK = 1e-12


def plan_collection(
    design: Design,
    *,
    rule: str = "geometric",
    steps: int = 20,
    targets: ArrayLike | None = None,
    curvature: float,
    criterion: str | None = None,
    until: float | None = None,
    blocks: ArrayLike | None = None,
    seed: int = 0,
    min_blocks: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    exact: ArrayLike | None = None,
) -> Plan:
    """Plan where to collect new donors, one at a time, each inside its block's hull.

    Parameters
    ----------
    design : Design
        It is left as it is.
    rule : {"geometric", "targeted", "minimax", "random", "random-simplex"}
        "geometric" is the paper's: the centre of the largest ball around any simplex. "targeted"
        goes to the worst covered target, and "minimax" to the worst point of the feasible region.
        The random rules draw a block, then a point in its hull or in its worst simplex.
    steps : int
        The most donors to add, also with `until`.
    targets : (M, d) array or data frame, optional
    curvature : float
        The bound c on the outcome's second derivatives, in scaled units.
    criterion : {"targets", "region", "bound"}, optional
        The budget is c / 2 times the largest loss: over the covered targets (the default with
        targets), over the feasible region (the default without), or in any one block.
    until : float, optional
        Stop once the budget is at most this.
    blocks : array of int, optional
        The numbers of the blocks that may get donors. By default, all.
    seed : int
        For the random rules. The plan is replication 0 of `compare_plans` with the same seed.
    min_blocks, threads : int, optional
        As in `Design.match`.
    progress : bool
        Show a progress bar on standard error, once the plan has run for a second.
    exact : (M,) labels, optional
        Each target's stratum, if `design` is a `StratifiedDesign`. The budget is then the largest
        of the strata's, and each step applies the rule in the stratum that has it.

    Examples
    --------
    >>> square = Design([[0, 0], [1, 0], [0, 1], [1, 1]])
    >>> plan = plan_collection(square, steps=1, curvature=2, criterion="bound")
    >>> plan.points.round(9).tolist(), plan.budget.round(9).tolist()
    ([[0.5, 0.5]], [0.5, 0.25])
    """
    if has_strata(design, exact):
        terms = {name: value for name, value in locals().items() if name not in ("design", "exact")}
        return plan_strata(plan_collection, design, exact, terms)
    planner = Planner(design, targets, criterion, blocks, min_blocks)
    planner.check_name(rule)
    steps, seed = as_count(steps, "steps", least=0), as_count(seed, "seed", least=0)
    if seed >= 2**64:
        raise ValueError(f"seed must be below 2**64, not {seed}")
    half = as_bound(curvature, "curvature") / 2
    until = None if until is None else as_bound(until, "until")
    threads, goal = thread_count(threads), planner.geometry.negligible_loss
    if until is not None:
        goal = max(until / half * (1 + GOAL_SLACK), goal) if half else float("inf")

    meshed = rule in RANDOM_RULES or (
        planner.geometry.handy_mesh(threads) is not None and not planner.lacks_region(rule, threads)
    )
    if meshed:
        run = planner.steps(rule, steps, seed, goal, threads)
    else:
        run = meshless_steps(planner, rule, steps, goal, threads)
    points, chosen, values = _finish(run, steps, progress)

    reached = None if until is None else bool(values[-1] <= goal)
    return Plan(
        points,
        chosen,
        half * values,
        rule,
        planner.criterion,
        until,
        reached,
        floor=None if until is None else floor(planner, goal, values[0], points, threads),
        stalled=len(points) < steps and not reached,
        approximate=not meshed and (rule, planner.criterion) != ("targeted", "targets"),
        _original=design,
    )


def _finish(run: Iterator[tuple[int, Progress | None]], steps: int, progress: bool) -> Progress:
    if not progress:
        return next(done for _, done in run if done is not None)
    from tqdm.auto import tqdm

    with tqdm(total=steps, unit="donor", delay=1, leave=False) as bar:
        while True:
            taken, done = next(run)
            bar.update(taken - bar.n)
            if done is not None:
                return done
